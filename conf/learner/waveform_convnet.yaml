# A residual convolutional network over the waveform at 100 Hz.
_target_: afnet.learners.Network
features: waveform
network:
  kind: convnet
  channels: [32, 32, 48, 64, 64]
  depths: [0, 0, 1, 1, 2]
  dropout: 0.2
augment:
  _target_: afnet.learners.WaveformAugmentation
  gain: 0.25
  flip: 0.1
  gap: 0.3
crop: 3000  # steps of 10 ms
epochs: 15
batch_size: 32
learning_rate: 0.004
weight_decay: 0.1
validation: 0.0
