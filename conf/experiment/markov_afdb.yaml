# @package _global_
# Moody and Mark's Markov model.
defaults:
  - override /data: afdb
  - override /model: markov

data:
  window_seconds: 30
cv:
  folds: leave_one_out
