# The per-beat recurrent network alone.
defaults:
  - /learner@_here_: beat_lstm
  - _self_

name: beat_lstm
fs: 300
