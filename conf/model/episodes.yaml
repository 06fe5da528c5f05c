# A rhythm for every RR interval, from dilated convolutions: the kind of model that `afnet episodes` takes.
_target_: afnet.learners.Stepwise
name: episodes
detector: shannon  # the rules over the waveform were fitted to its beats
network:
  kind: dilated
  channels: 32
  dilations: [1, 1, 2, 4, 8, 16, 32]
augmentation: 1.0  # scales the chance of missed and false beats, ectopy, spliced onsets and the like
epochs: 8
batch_size: 16
learning_rate: 0.006
weight_decay: 0.05
validation: 0.0
