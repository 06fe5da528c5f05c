# @package _global_
# Chou's classifier on the normal and AF segments of the recordings with AF, leaving one person out.
defaults:
  - override /data: mitdb
  - override /model: shape_lda

data:
  segments: true
model:
  detector: shannon  # the detector with which afnet's published figures were measured
cv:
  folds: leave_one_out
