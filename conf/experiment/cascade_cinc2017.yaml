# @package _global_
# Behar's cascade, on afnet's features.
defaults:
  - override /data: cinc2017
  - override /model: svm_cascade

model:
  detector: shannon  # that of the published figures
cv:
  folds: 10
