# @package _global_
# Lian's count of non-empty cells over 128 intervals.
defaults:
  - override /data: afdb
  - override /model: threshold

data:
  window_beats: 129
model:
  features: nec
cv:
  folds: leave_one_out
