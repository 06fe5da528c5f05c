"""Classifiers that decide by a rule: a threshold, a vote of windows, or a cascade."""

from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from afnet.classes import CLASSES
from afnet.features.extractor import Features, SelectColumns
from afnet.models.pipeline import force_noise_class
from afnet.models.storable import constant_buffer, storable


@storable("af_threshold")
class AfThreshold(nn.Module):
    """A where `score` of the features is over the threshold, else N. So is a score of NaN.

    The probability is a sigmoid of the given slope that passes one half at the threshold.
    """

    def __init__(self, features: Sequence[str], score: nn.Module, threshold: float, slope: float) -> None:
        super().__init__()
        self.select, self.score, self.threshold, self.slope = SelectColumns(features), score, threshold, slope

    def forward(self, features: Features) -> Tensor:
        af = (self.slope * (self.score(self.select(features)) - self.threshold)).sigmoid().nan_to_num(0)
        return F.pad(torch.cat([1 - af, af], 1), (0, len(CLASSES) - 2))


@storable("window_vote")
class WindowVote(nn.Module):
    """Each step of a per-step family votes for the class that `estimator` gives it. With none, class `~`.

    The answer is the shares of the votes. The steps' mean probabilities join as half a vote, to break ties.
    """

    def __init__(self, features: Sequence[str], estimator: nn.Module, classes: Sequence[int]) -> None:
        super().__init__()
        self.select, self.estimator = SelectColumns(features), estimator
        self.spread = constant_buffer(torch.eye(len(CLASSES))[list(classes)])

    def forward(self, features: Features) -> Tensor:
        x = self.select(features)
        voter = (~x[..., :1].isnan()).float()
        own = (self.estimator(x.flatten(0, 1).nan_to_num(0)) @ self.spread).view(x.shape[0], -1, len(CLASSES))
        votes = torch.zeros_like(own).scatter(2, own.argmax(2, keepdim=True), voter).sum(1)
        count = voter.sum(1)
        shares = (votes + 0.5 * (own * voter).sum(1) / count) / (count + 0.5)
        return force_noise_class(shares, count[:, 0] == 0)


@storable("cascade")
class Cascade(nn.Module):
    """The first stage that gives its class over one half decides; with none, the last class is left.

    The probabilities are the stages' chained together. Where another class would lead in those, the
    decided one is lifted just past it, so that the answer is always the cascade's.

    Args:
        stages: Each maps a row of features to (batch, 2): its own class, then the later ones.
        classes: One for each stage, and the last.
    """

    LEAD = 1e-3

    def __init__(self, features: Sequence[str], stages: Sequence[nn.Module], classes: Sequence[int]) -> None:
        super().__init__()
        self.select, self.stages = SelectColumns(features), nn.ModuleList(stages)
        self.spread = constant_buffer(torch.eye(len(CLASSES))[list(classes)])

    @staticmethod
    def _chained(own: Tensor) -> Tensor:
        return own * F.pad((1 - own).cumprod(1), (1, 0), value=1)[:, :-1]

    def forward(self, features: Features) -> Tensor:
        x = self.select(features)
        own = torch.cat([*(stage(x)[:, :1] for stage in self.stages), torch.ones_like(x[:, :1])], 1)
        chances, decided = self._chained(own), self._chained((own > 0.5).float())
        lifted = chances.maximum(decided * ((chances * (1 - decided)).amax(1, keepdim=True) + self.LEAD))
        return lifted / lifted.sum(1, keepdim=True) @ self.spread
