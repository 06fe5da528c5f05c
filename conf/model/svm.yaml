# A support vector machine with a radial basis kernel.
name: svm
_target_: afnet.learners.Estimator
features: transitions11
max_rows: 4000  # train on a sample, since the time grows with the square of the rows; null takes all
estimator:
  _target_: sklearn.svm.SVC
  kernel: rbf
  C: 1.0
  gamma: scale
