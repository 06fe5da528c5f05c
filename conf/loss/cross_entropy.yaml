# The default: cross-entropy, or binary cross-entropy for each class of a multi-label task.
_target_: afnet.learners.networks.losses.CrossEntropy
