# @package _global_
# Kernels, networks and XGBoost on one GPU. device=cuda:N picks another.
device: cuda
trainer:
  precision: 32-true
