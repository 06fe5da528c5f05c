# @package _global_
# Johnston's forest with the detector of that paper's section 9: Pan-Tompkins after spike blanking,
# with the lost beats imputed.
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
