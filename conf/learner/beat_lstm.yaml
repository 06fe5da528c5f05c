# An LSTM over each beat's timing, morphology features and waveform.
_target_: afnet.learners.Network
features: beat_sequence
network:
  kind: recurrent
  embedding: 64
  hidden: 64
  layers: 1
  dropout: 0.3
epochs: 10
batch_size: 64
learning_rate: 0.006
weight_decay: 0.2
validation: 0.0
