# @package _global_
# The PTB-XL benchmark of Strodthoff et al.: five diagnostic superclasses from twelve leads, on the official folds.
defaults:
  - override /data: ptbxl
  - override /model: resnet_blend

data:
  labels: superclass
  channels: all
  fs: 500
model:
  detector: judged  # the detector with which afnet's published figures were measured
cv:
  column: strat_fold
  validation: [9]
  test: [10]
metric: macro_auroc
