# XGBoost on the 36 features and the LSTM's four probabilities.
defaults:
  - /learner@base: rr_lstm
  - /learner@top: paper_trees
  - _self_

name: stack
_target_: afnet.learners.Stack
inner_folds: 2
# Shorter fits than those of `lstm` and `gbm`, since a run makes 33 of them.
base:
  crop: 40
  epochs: 4
  batch_size: 48
  learning_rate: 0.02
top:
  rounds: 140
  params:
    eta: 0.12
