# A threshold on one feature, fitted on the training part: AF against the rest.
name: threshold
_target_: afnet.learners.Threshold
features: nec_rate
