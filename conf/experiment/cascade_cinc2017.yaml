# @package _global_
# Behar's cascade, on afnet's features.
defaults:
  - override /data: cinc2017
  - override /model: svm_cascade

model:
  detector: shannon  # the detector with which afnet's published figures were measured
cv:
  folds: 10
