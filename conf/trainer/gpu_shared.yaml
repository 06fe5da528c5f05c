# @package _global_
# Every fold is a job, and several jobs share each GPU, because one small network cannot fill a GPU.
defaults:
  - override /hydra/launcher: joblib

device: cuda
trainer:
  precision: 32-true
  jobs_per_gpu: 4
cv:
  only: each
hydra:
  mode: MULTIRUN
