# @package _global_
# An episode model from the beats of one database. It uses no waveform.
defaults:
  - override /data: ltafdb
  - override /model: episodes

data:
  window_beats: 513
model:
  fs: 256  # twice the database's rate, which keeps its beat times exact
cv:
  folds: 2
