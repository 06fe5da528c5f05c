# @package _global_
# Hasna and Potolea's tree and vote, with folds by record.
defaults:
  - override /data: cinc2017
  - override /model: window_tree

cv:
  folds: 10
