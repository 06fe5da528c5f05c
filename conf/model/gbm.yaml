# XGBoost on the 36 features.
defaults:
  - /learner@_here_: paper_trees
  - _self_

name: gbm
