# The geometric mean of the residual network and XGBoost on each lead's handcrafted features.
defaults:
  - /learner@members.resnet: resnet
  - /learner@members.trees: lead_trees
  - _self_

name: resnet_blend
fs: 250
_target_: afnet.learners.Blend
weights:
  resnet: 1
  trees: 1
feature_settings:
  raw_leads:
    rate: 100  # Hz, for the network; the features are computed at model.fs
