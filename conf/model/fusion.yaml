# A blend of trees, a waveform network and a per-beat network.
defaults:
  - /learner@members.trees: fusion_trees
  - /learner@members.convnet: waveform_convnet
  - /learner@members.beat_lstm: beat_lstm
  - _self_

name: fusion
fs: 300
_target_: afnet.learners.Blend
weights:  # fixed, not fitted; zero leaves a member out
  trees: 2
  convnet: 2
  beat_lstm: 1
scale: 0.95
calibration: 0.0  # the share of the training set held out to fit scale and biases; use it on your own data
noise_limits:  # a record above one of these limits is noisy (~)
  residual_slope_p10: 0.15  # even the quietest seconds are mostly hiss; white noise measures about 0.25
