# Linear discriminant analysis.
name: lda
_target_: afnet.learners.Estimator
features: transitions11
max_rows: null
estimator:
  _target_: sklearn.discriminant_analysis.LinearDiscriminantAnalysis
