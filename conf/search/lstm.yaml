# @package _global_
# An Optuna search over the LSTM's size and schedule.
defaults:
  - override /model: lstm

cv:
  folds: 3
search:
  trials: 20
  holdout: 0.2  # the share of people that no trial sees; the winner is scored on them
  space:  # laid out like `model`: {low, high, log} or a list of choices
    network:
      hidden: [16, 32, 64, 96]
      layers: {low: 1, high: 3}
      dropout: {low: 0.0, high: 0.5}
    epochs: {low: 8, high: 30}
    batch_size: [32, 64, 128, 256]
    learning_rate: {low: 0.001, high: 0.03, log: true}
    weight_decay: {low: 0.001, high: 0.3, log: true}
