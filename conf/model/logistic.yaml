# Logistic regression.
name: logistic
_target_: afnet.learners.Estimator
features: transitions11
max_rows: null
estimator:
  _target_: sklearn.linear_model.LogisticRegression
  C: 1.0
  max_iter: 1000
