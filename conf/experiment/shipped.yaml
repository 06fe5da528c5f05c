# @package _global_
# The classifier that ships with afnet.
defaults:
  - override /data: cinc2017
  - override /model: blend

seed: 3
extra:
  - name: chapman
    records: ["JS00*", "JS010*", "JS011[0-4]*", "JS0115[0-6]*"]  # the first 1,100 records
    lead: [I, II, III, aVL, V1, V5]
    weight: 0.2
  - name: afpdb
    lead: all
    step: 120
    weight: 0.6
damage:
  short: 0.06
  pause: 0.025
  ectopy: 0.1
  tall_t: 0.035
  pacing: 0.01
  gain: 0.02
  clipping: 0.035
  loose_contact: 0.015
  hum: 0.02
  motion: 0.02
  impostor: 0.05
