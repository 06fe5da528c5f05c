# @package _global_
# The model that ships with `afnet episodes`.
defaults:
  - override /data: ltafdb
  - override /model: episodes

data:
  window_beats: 513
model:
  fs: 256  # twice the Holter databases' rate, which keeps their beat times exact
  detector: judged
  epochs: 5
cv:
  folds: 3
extra:
  - name: nsrdb
    window_beats: 513
    weight: 1.4
    by_fold: true
  - name: afpdb
    lead: all
    window_seconds: 60
    step: 90
    weight: 1.4
    by_fold: true
  - name: cinc2017
    weight: 2.8
  - name: chapman
    records: ["JS00*", "JS010*", "JS011[0-4]*", "JS0115[0-6]*"]  # the first 1,100 records
    lead: [I, II, III, aVF, V1, V2, V5]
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
