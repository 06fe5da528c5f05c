# @package _global_
# An Optuna search over XGBoost's settings.
defaults:
  - override /model: gbm

cv:
  folds: 5
search:
  trials: 40
  holdout: 0.2  # the share of people that no trial sees; the winner is scored on them
  space:  # laid out like `model`: {low, high, log} or a list of choices
    rounds: {low: 100, high: 800, log: true}
    params:
      max_depth: {low: 3, high: 9}
      eta: {low: 0.01, high: 0.3, log: true}
      subsample: {low: 0.5, high: 1.0}
      colsample_bytree: {low: 0.3, high: 1.0}
      min_child_weight: {low: 0.2, high: 10.0, log: true}
      gamma: {low: 0.0, high: 4.0}
      lambda: {low: 0.5, high: 30.0, log: true}
