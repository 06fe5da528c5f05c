# Two LSTM layers over RR intervals.
_target_: afnet.learners.Network
features: rr_sequence
network:
  kind: recurrent
  hidden: 32
  layers: 2
  dropout: 0.1
crop: 56  # training sequences are cropped to this many intervals
epochs: 8
batch_size: 64
learning_rate: 0.015
weight_decay: 0.01
validation: 0.0  # a share of the training set, set aside for a validation curve
