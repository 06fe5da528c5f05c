# XGBoost on each lead's handcrafted features and the residual network's out-of-fold probabilities.
defaults:
  - /learner@base: resnet
  - /learner@top: lead_trees
  - _self_

name: resnet_stack
fs: 250
_target_: afnet.learners.Stack
inner_folds: 3
top:
  rounds: 200
  params:
    colsample_bytree: 0.2  # so that more trees see the network's few columns
feature_settings:
  raw_leads:
    rate: 100  # Hz, for the network; the features are computed at model.fs
