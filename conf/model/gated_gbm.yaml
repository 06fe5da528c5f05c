# Thresholds on the two noise features, then XGBoost on the other 34 for N, A and O.
defaults:
  - /learner@classifier: paper_trees
  - _self_

name: gated_gbm
_target_: afnet.learners.Gated
gate: noise
classifier:
  features: core34
