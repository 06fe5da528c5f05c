# XGBoost on the median beat of each lead in mV, its intervals, and the rhythm.
_target_: afnet.learners.Boosting
features: [beat_amplitudes, qrs_duration, pr_interval, rt_corrected, rr_time]
rounds: 200
params:
  max_depth: 4
  eta: 0.05
  subsample: 0.8
  colsample_bytree: 0.15
  lambda: 5
  max_bin: 32
