seed: 0
metric: null
thresholds: null
init: null
freeze: null
cv:
  column: site
  test:
  - 2
  validation:
  - 1
  folds: 10
  only: null
extra: []
damage:
  short: 0
  pause: 0
  ectopy: 0
  frequent_ectopy: 0
  tall_t: 0
  pacing: 0
  gain: 0
  clipping: 0
  loose_contact: 0
  hum: 0
  motion: 0
  heavy_motion: 0
  buried: 0
  rate: 0
  impostor: 0
model:
  fs: null
  detector: judged
  conditioning: null
  feature_leads: null
  feature_settings: {}
  base:
    _target_: afnet.learners.Network
    features: rr_sequence
    network:
      kind: recurrent
      hidden: 4
      layers: 1
      dropout: 0.1
    crop: 40
    epochs: 4
    batch_size: 48
    learning_rate: 0.02
    weight_decay: 0.01
    validation: 0.0
  top:
    _target_: afnet.learners.Boosting
    features: core36
    rounds: 4
    balance: 0.25
    params:
      max_depth: 7
      eta: 0.12
      subsample: 0.8
      min_child_weight: 0.5
      max_delta_step: 7
      gamma: 0
      lambda: 1
      colsample_bytree: 0.5
  name: stack
  _target_: afnet.learners.Stack
  inner_folds: 2
device: cpu
threads: null
cache: false
cache_gb: 5
loggers: []
plugins: []
overwrite: false
data:
  name: folder
  root: records
  labels: labels.csv
  fs: 200
  lead: null
  channels: null
  lead_names: null
  unit: mV
  classes: auto
  multi_label: true
  roles:
    af: null
    normal: null
    unreadable: null
  binary: false
trainer:
  precision: 32-true
