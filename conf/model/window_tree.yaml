# A pruned decision tree classifies each window of nine intervals by its waves, and the windows vote.
name: window_tree
_target_: afnet.learners.WindowVote
detector: sombrero
feature_settings:
  wave_windows:
    intervals: 9
    step: 1
    search: extreme  # or slopes
    adjust: false
window:
  _target_: afnet.learners.Estimator
  features: wave_fs5  # or wave_fs1 to wave_fs4
  max_rows: 20000  # a sample of the training windows, which overlap heavily; all windows vote
  estimator:
    _target_: sklearn.tree.DecisionTreeClassifier
    min_samples_split: 10
    ccp_alpha: 0.0002  # cost-complexity pruning; 0 for none
