# XGBoost on every feature that does not depend on the recording device.
_target_: afnet.learners.Boosting
features: fusion
rounds: 330
params:
  max_depth: 6
  eta: 0.04
  subsample: 0.8
  gamma: 0.2
  lambda: 5
  colsample_bytree: 0.3
  max_bin: 64
