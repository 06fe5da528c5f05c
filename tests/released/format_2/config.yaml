seed: 0
cv:
  folds: 2
  only: null
extra:
- name: demo
  records: 8
  seed: 3
  weight: 0.5
damage:
  short: 0
  pause: 0.3
  ectopy: 0
  tall_t: 0
  pacing: 0
  gain: 0
  clipping: 0
  loose_contact: 0
  hum: 0
  motion: 0
  impostor: 0
model:
  fs: 300
  detector: judged
  conditioning: level
  feature_settings: {}
  members:
    trees:
      _target_: afnet.learners.Boosting
      features: portable
      rounds: 6
      params:
        max_depth: 7
        eta: 0.5
        subsample: 0.7
        gamma: 0.2
        lambda: 5
        colsample_bytree: 0.15
        max_bin: 128
        min_child_weight: 0.5
      balance: 0.06
    beat_lstm:
      _target_: afnet.learners.Network
      features: beat_sequence
      network:
        kind: recurrent
        embedding: 4
        hidden: 4
        layers: 1
        dropout: 0.3
      epochs: 3
      batch_size: 64
      learning_rate: 0.01
      weight_decay: 0.4
      validation: 0.0
      augment:
        _target_: afnet.learners.BeatAugmentation
        gain: 0.2
        offset: 0.06
      crop: 72
      label_smoothing: 0.01
  name: blend
  _target_: afnet.learners.Blend
  weights:
    trees: 3
    beat_lstm: 2
  scale: 1.0
  calibration: 0.0
  normal_limits:
    silence: 1.8
device: cpu
threads: null
cache: true
loggers: []
plugins: []
overwrite: false
data:
  name: demo
  records: 32
  seed: 0
trainer:
  precision: 32-true
