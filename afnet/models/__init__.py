"""Networks, tensor forms of fitted estimators, pipelines and the model file. Internal."""

# Importing these modules registers their `@storable` classes.
from afnet.models import (  # noqa: F401
    adapter,
    classifiers,
    convnet,
    crops,
    decisions,
    dilated,
    episodes,
    estimator_steps,
    fine_tuned,
    histograms,
    pipeline,
    recurrent,
    resnet,
    rules,
    trees,
)
