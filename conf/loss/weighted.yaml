# Cross-entropy in which rare classes weigh more. Class sizes are counted in each network's training rows.
_target_: afnet.learners.networks.losses.CrossEntropy
balance: 1.0  # a class's weight is its size to the power -balance, so with 1 all classes weigh the same
class_weights: null  # further factors, as a list in the order of the classes
