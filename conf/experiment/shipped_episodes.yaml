# @package _global_
# The model that ships with `afnet episodes`.
defaults:
  - override /data: ltafdb
  - override /model: episodes

data:
  window_beats: 513
model:
  fs: 256  # twice the Holter databases' rate, which keeps their beat times exact
  detector: qrs_net
  beat_types: true
  irregular_weight: 5
  epochs: 6
  thresholds:
    af_with_waveform: 0.0
    switch_cost: 10
    locator_share: 0.5
cv:
  folds: 3
extra:
  - name: nsrdb
    window_beats: 513
    weight: 1.4
    by_fold: true
  - name: nsr2db
    without_test_people: true
    window_beats: 513
    weight: 0.4
  - name: svdb  # its beats alone, to which every timing augmentation applies
    without_test_people: true
    signals: false
    window_beats: 129
    step: 64
    weight: 3
    by_fold: true
  - name: svdb
    without_test_people: true
    lead: all
    beats: detected
    window_seconds: 60
    weight: 1.4
    by_fold: true
  - name: afpdb
    lead: all
    window_seconds: 60
    step: 150
    weight: 1.4
    by_fold: true
  - name: cinc2017
    weight: 2.8
    by_fold: true
  - name: chapman
    records: ["JS00*", "JS010*", "JS011[0-4]*", "JS0115[0-6]*"]  # the first 1,100 records
    lead: [I, II, III, aVF, V1, V2, V5]
    weight: 2.1
  - name: ptbxl
    by_fold: true
    without_test_people: true
    lead: [II, V1]
    weight: 2.1
  - name: ptbxl  # more leads of the rhythms that are easily confused
    by_fold: true
    without_test_people: true
    rhythms:
      - atrial fibrillation
      - atrial flutter
      - paced rhythm
      - supraventricular ectopy
      - ventricular ectopy
      - other arrhythmia
      - sinus arrhythmia
    lead: [I, III, aVL, V2, V5]
    weight: 2.1
damage:
  rate: 0.15
  heavy_motion: 0.15
  buried: 0.12
  loose_contact: 0.05
  ectopy: 0.1
  frequent_ectopy: 0.15
  pause: 0.01
  tall_t: 0.02
  gain: 0.02
  clipping: 0.02
  hum: 0.02
  impostor: 0.04
