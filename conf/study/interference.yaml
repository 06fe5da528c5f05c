# @package _global_
# Li et al.: one SVM per RR feature, trained on clean windows and tested on windows with wrong beats.
defaults:
  - /model@study.model: svm
  - override /data: afdb
  - _self_

data:
  window_beats: 30

study:
  folds: 5  # by person; or leave_one_out
  model:
    features: rr14  # each feature gets its own model
    max_rows: 990  # the size of the paper's training set
  shifted: [1, 3, 6, 9, 12, 15]  # the number of shifted beats in a window, in the paper's experiments A1 and A2
  missed: [1, 2, 3, 5, 7, 9]  # the number of missed beats, in experiment B
  small_shift_ms: [40, 80]  # A1: mean and standard deviation
  large_shift_ms: [120, 80]  # A2
