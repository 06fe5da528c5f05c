# @package _global_
# Johnston's forest on 30 s windows of 23 people. Its other classifiers: model=svm, lda and so on.
defaults:
  - override /data: afdb
  - override /model: forest

data:
  exclude: ["00735", "03665"]
  window_seconds: 30
  skip_seconds: 90
cv:
  folds: leave_one_out
