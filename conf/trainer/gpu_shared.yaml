# @package _global_
# Every fold is a job, and several jobs share each GPU: one small network cannot fill it.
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
