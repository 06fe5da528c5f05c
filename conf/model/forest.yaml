# A random forest.
name: forest
_target_: afnet.learners.Estimator
features: transitions11
max_rows: null
estimator:
  _target_: sklearn.ensemble.RandomForestClassifier
  n_estimators: 60
  min_samples_leaf: 5
  class_weight: balanced
