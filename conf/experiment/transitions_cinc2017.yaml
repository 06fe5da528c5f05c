# @package _global_
# Johnston's forest on the Challenge set. For AF against the rest, add data.binary=true.
defaults:
  - override /data: cinc2017
  - override /model: forest

model:
  features: transitions12
  detector: shannon  # the detector with which afnet's published figures were measured
cv:
  folds: 5
