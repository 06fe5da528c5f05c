# The classifier that 0.1.0 shipped: trees, a waveform network and a per-beat network, blended.
defaults:
  - /learner@members.trees: fusion_trees
  - /learner@members.convnet: waveform_convnet
  - /learner@members.beat_lstm: beat_lstm
  - _self_

name: fusion
fs: 300
_target_: afnet.learners.Blend
weights:  # fixed beforehand; zero leaves a member out
  trees: 2
  convnet: 2
  beat_lstm: 1
scale: 0.95
calibration: 0.0  # a share of the training part that fits scale and biases instead; use it on your own data
noise_limits:
  residual_slope_p10: 0.15  # even the quietest seconds are mostly hiss; white noise measures about 0.25
