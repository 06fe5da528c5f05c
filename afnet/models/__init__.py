"""Networks, tensor forms of fitted estimators, pipelines and the model file. Internal."""

# Importing these registers the built-in kinds.
from afnet.models import classifiers, convnet, decisions, dilated, histograms, recurrent, steps, trees  # noqa: F401
