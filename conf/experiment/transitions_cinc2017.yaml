# @package _global_
# Johnston's forest on the Challenge set. For AF against the rest, add data.binary=true.
defaults:
  - override /data: cinc2017
  - override /model: forest

model:
  features: transitions12
  detector: shannon  # that of the published figures
cv:
  folds: 5
