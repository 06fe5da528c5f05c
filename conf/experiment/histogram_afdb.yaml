# @package _global_
# Tateno and Glass's test on blocks of 100 beats.
defaults:
  - override /data: afdb
  - override /model: histogram_test

data:
  window_beats: 100
cv:
  folds: leave_one_out
