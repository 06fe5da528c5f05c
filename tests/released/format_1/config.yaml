seed: 0
cv:
  folds: 2
  only: null
model:
  fs: null
  detector: shannon
  feature_settings: {}
  base:
    _target_: afnet.learners.Network
    features: rr_sequence
    network:
      kind: recurrent
      hidden: 4
      layers: 2
      dropout: 0.1
    crop: 56
    epochs: 3
    batch_size: 64
    learning_rate: 0.015
    weight_decay: 0.01
    validation: 0.0
  top:
    _target_: afnet.learners.Boosting
    features: core36
    rounds: 10
    balance: 0.25
    params:
      max_depth: 7
      eta: 0.5
      subsample: 0.8
      min_child_weight: 0.5
      max_delta_step: 7
      gamma: 0
      lambda: 10
      colsample_bytree: 0.5
  name: stack
  _target_: afnet.learners.Stack
  inner_folds: 2
device: cpu
threads: null
cache: false
loggers:
- csv
plugins: []
overwrite: false
data:
  name: demo
  records: 32
  seed: 0
trainer:
  precision: 32-true
