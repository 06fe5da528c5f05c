seed: 0
cv:
  folds: 2
  only: null
model:
  fs: null
  detector: shannon
  feature_settings: {}
  _target_: afnet.learners.Boosting
  features: core36
  rounds: 2
  balance: 0.25
  params:
    max_depth: 7
    eta: 0.04
    subsample: 0.8
    min_child_weight: 0.5
    max_delta_step: 7
    gamma: 2
    lambda: 10
    colsample_bytree: 0.5
  name: gbm
device: cpu
threads: null
cache: true
loggers:
- csv
plugins: []
overwrite: false
data:
  name: folder
  root: records
  labels: labels.csv
  fs: 200
  lead: null
  unit: mV
  binary: false
trainer:
  precision: 32-true
