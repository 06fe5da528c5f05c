# A residual network over the raw signal: one lead, or all of data.channels.
defaults:
  - /learner@_here_: resnet
  - _self_

name: resnet
fs: 100
