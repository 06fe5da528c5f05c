# XGBoost on the median beat of each lead: its voltages in mV, its waves and intervals, and the rhythm.
_target_: afnet.learners.Boosting
features: [
  beat_amplitudes, moments, mean_rr, rmssd,
  median_beat.p_height, pr_interval, p_dip, p_dip_time, p_rms,
  qrs_duration, qrs_spread, qrs_steepness, qrs_path, q_depth, s_depth,
  median_beat.t_height, t_dip, rt_interval, rt_corrected,
]
rounds: 400
params:
  max_depth: 4
  eta: 0.05
  subsample: 0.8
  colsample_bytree: 0.06
  lambda: 5
  max_bin: 32
