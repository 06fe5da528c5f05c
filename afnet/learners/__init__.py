"""What a model's config may name as its `_target_`. These names are public; the submodules are not."""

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
