"""Learners, which fit models. A model's config names one as its `_target_`, and gives its arguments.

Every learner lists the "family.column" features that it reads in `features`. Its `fit` returns a torch module
that maps those features to the probabilities of N (normal), A (AF), O (other rhythm) and `~` (noisy).

The names in `__all__` are public. The submodules are internal.
"""

from afnet.learners.baselines import HistogramTest, Markov, Threshold
from afnet.learners.blending import Blend
from afnet.learners.boosting import Boosting
from afnet.learners.cascade import Cascade
from afnet.learners.classical.estimators import Estimator
from afnet.learners.episodes.learner import Episodes
from afnet.learners.networks.augmentation import BeatAugmentation, WaveformAugmentation
from afnet.learners.networks.network import Network
from afnet.learners.networks.stepwise import Stepwise
from afnet.learners.noise_gate import Gated
from afnet.learners.stacking import Stack
from afnet.learners.window_vote import WindowVote

__all__ = [
    "BeatAugmentation",
    "Blend",
    "Boosting",
    "Cascade",
    "Episodes",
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
