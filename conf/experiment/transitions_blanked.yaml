# @package _global_
# Johnston's forest on the beats of section 9: spikes blanked, Pan-Tompkins, lost beats imputed.
defaults:
  - override /data: cinc2017
  - override /model: forest

model:
  features: transitions12
  detector: spike_blanking
  feature_settings:
    beat_agreement:
      detector: shannon
cv:
  folds: 5
