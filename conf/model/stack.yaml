# XGBoost on the 36 features and the LSTM's four probabilities.
defaults:
  - /learner@base: rr_lstm
  - /learner@top: paper_trees
  - _self_

name: stack
_target_: afnet.learners.Stack
inner_folds: 2
