"""The learners that a model's config may name as its `_target_`. These names are public."""

from afnet.training.augmentation import WaveformAugmentation
from afnet.training.baselines import HistogramTest, Markov, Threshold
from afnet.training.blending import Blend
from afnet.training.boosting import Boosting
from afnet.training.cascading import Cascade
from afnet.training.estimators import Estimator
from afnet.training.gating import Gated
from afnet.training.networks import Network
from afnet.training.stacking import Stack
from afnet.training.stepwise import Stepwise
from afnet.training.voting import WindowVote

__all__ = [
    "Blend",
    "Boosting",
    "Cascade",
    "Estimator",
    "Gated",
    "HistogramTest",
    "Markov",
    "Network",
    "Stack",
    "Stepwise",
    "Threshold",
    "WaveformAugmentation",
    "WindowVote",
]
