# XGBoost with the parameters of the boosting-and-stacking paper.
_target_: afnet.learners.Boosting
features: core36
rounds: 420
balance: 0.25  # not the paper's: rare classes weigh a little more, since the score averages over classes
params:
  max_depth: 7
  eta: 0.04
  subsample: 0.8
  min_child_weight: 0.5
  max_delta_step: 7
  gamma: 2
  lambda: 10
  colsample_bytree: 0.5
