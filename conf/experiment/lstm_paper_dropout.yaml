# @package _global_
# The LSTM with the paper's dropout of 0.9.
defaults:
  - override /data: cinc2017
  - override /model: lstm

model:
  network:
    dropout: 0.9
