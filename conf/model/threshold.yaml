# A threshold on one feature, fitted on the training set: AF against the rest.
name: threshold
_target_: afnet.learners.Threshold
features: nec_rate
