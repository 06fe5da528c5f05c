# scikit-learn's gradient boosting. For XGBoost, see gbm.
name: gradient_boosting
_target_: afnet.learners.Estimator
features: transitions11
max_rows: null
estimator:
  _target_: sklearn.ensemble.GradientBoostingClassifier
  n_estimators: 100
  max_depth: 3
  learning_rate: 0.1
