# The waveform network alone.
defaults:
  - /learner@_here_: waveform_convnet
  - _self_

name: convnet
fs: 300
