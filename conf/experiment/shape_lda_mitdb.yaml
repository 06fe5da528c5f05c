# @package _global_
# Chou's classifier on the normal and AF stretches of the recordings that have AF, a person left out.
defaults:
  - override /data: mitdb
  - override /model: shape_lda

data:
  segments: true
model:
  detector: shannon  # that of the published figures
cv:
  folds: leave_one_out
