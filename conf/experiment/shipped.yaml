# @package _global_
# The classifier that ships with afnet.
defaults:
  - override /data: cinc2017
  - override /model: blend

seed: 4
model:
  detector: qrs_net
  members:
    trees:
      features: typed
      balance: 0.2
      params:
        colsample_bytree: 0.18
    beat_lstm:
      features: [beat_signs, beat_type_sequence, beat_sequence]
  added:
    trees: 0.6
    beat_lstm: 0.5
  rules:  # They apply in this order.
    never_normal:
      limits: {pause_seconds: 0, af_seconds: 0}
      from: [N]
      to: O
    ventricular:
      limits: {ventricular_seconds: 0}
      from: [N, "~"]
      to: O
    sustained_ventricular:
      limits: {ventricular_seconds: 6}
      from: [A]
      to: O
    sustained_af:
      limits: {af_seconds: 20}
      from: [O]
      to: A

# Sick hearts are scarce, so they give six leads each, and ordinary hearts give two. An ECG whose rhythm is
# not stated is in neither list, because several of those show AF.
extra:
  - name: chapman
    records: &chapman_records ["JS00*", "JS01[01]*", "JS012[0-4]*", "JS0125[0-3]*"]
    lead: &six_leads [I, II, III, aVL, V1, V5]
    rhythms: &sick
      - atrial fibrillation
      - atrial flutter
      - paced rhythm
      - supraventricular tachycardia
      - second- or third-degree AV block
      - ventricular ectopy
      - supraventricular ectopy
      - other arrhythmia
      - bundle branch block
      - sinus arrhythmia
    weight: 0.55
  - name: chapman
    records: *chapman_records
    lead: [I, II]
    rhythms: &ordinary
      - sinus rhythm
      - sinus bradycardia
      - sinus tachycardia
      - pre-excitation
      - first-degree or unspecified AV block
    weight: 0.5
  - {name: ptbxl, without_test_people: true, fs: 500, lead: *six_leads, rhythms: *sick, weight: 0.55}
  - {name: ptbxl, without_test_people: true, fs: 500, lead: [I, II], rhythms: *ordinary, weight: 0.4}
  - {name: ptbxl, without_test_people: true, fs: 100, exclude: ["00[0-4]*"], lead: [I, II, V1], rhythms: *sick, weight: 0.55}
  - {name: svdb, without_test_people: true, lead: all, beats: detected, step: 60, weight: 0.5}
  - {name: afpdb, lead: all, step: 180, weight: 0.5}
  - {name: challenge2015, without_test_people: true, pulse_waves: true, window_seconds: 10, weight: 1.5}
  - {name: challenge2015, without_test_people: true, pulse_waves: true, window_seconds: 30, weight: 1.5}
damage:
  pause: 0.02
  tall_t: 0.03
  gain: 0.02
  clipping: 0.035
  saturation: 0.035
  hum: 0.02
  impostor: 0.04
