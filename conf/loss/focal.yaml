# Focal loss (Lin et al. 2017), in which a row weighs less the better the network already predicts it.
_target_: afnet.learners.networks.losses.CrossEntropy
gamma: 2.0  # 0 is plain cross-entropy
balance: 0.0  # as in loss=weighted
class_weights: null
