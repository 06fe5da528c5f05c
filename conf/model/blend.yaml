# A blend of trees and a per-beat network, on a signal with normalised bandwidth and gain.
# `experiment=shipped` trains it.
defaults:
  - /learner@members.trees: fusion_trees
  - /learner@members.beat_lstm: beat_lstm
  - _self_

name: blend
fs: 300
conditioning: level
_target_: afnet.learners.Blend
members:
  trees:
    features: portable
    rounds: 400
    balance: 0.12
    params:
      max_depth: 7
      eta: 0.035
      subsample: 0.7
      colsample_bytree: 0.15
      min_child_weight: 2
      max_bin: 128
  beat_lstm:
    features: [beat_signs, beat_sequence]
    network:
      embedding: 96
    augment:
      _target_: afnet.learners.BeatAugmentation
      gain: 0.2
      offset: 0.06
    crop: 72
    epochs: 16
    learning_rate: 0.01
    weight_decay: 0.45
    label_smoothing: 0.01
weights:  # fixed, not fitted
  trees: 3
  beat_lstm: 2
added:  # by member, a factor on the weight of the records from `extra` and `damage`
  trees: 0.6
  beat_lstm: 0.35
scale: 1.0
calibration: 0.0  # the share of the training set held out to fit scale and biases; use it on your own data
normal_limits:  # a record above one of these limits is O rather than N
  silence: 1.8  # a quiet pause of 3.6 s, or of 1.8 s at a strip's end, where no interval shows it
