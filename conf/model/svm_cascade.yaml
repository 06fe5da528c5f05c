# Three support vector machines in turn: N or not, then A or not, then O or noise.
name: svm_cascade
_target_: afnet.learners.Cascade
stage:
  _target_: afnet.learners.Estimator
  features: [core36, transitions11, beat_agreement, beat_noise, rr_time, cosen]
  max_rows: 4000  # a sample for each stage; null takes all, at several times the cost
  clip: 0.01
  estimator:
    _target_: sklearn.svm.SVC
    kernel: rbf
    C: 1.0
    gamma: scale
