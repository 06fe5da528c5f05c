# An LSTM over RR intervals alone.
defaults:
  - /learner@_here_: rr_lstm
  - _self_

name: lstm
validation: 0.05
