# XGBoost on handcrafted features of calibrated leads: one lead, or all of data.channels.
defaults:
  - /learner@_here_: lead_trees
  - _self_

name: lead_gbm
fs: 250
