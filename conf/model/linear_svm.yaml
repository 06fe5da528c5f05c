# A linear support vector machine.
name: linear_svm
_target_: afnet.learners.Estimator
features: transitions11
max_rows: null
estimator:
  _target_: sklearn.svm.LinearSVC
  C: 1.0
