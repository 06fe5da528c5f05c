"""Classifiers that decide by a rule: a threshold, a vote of windows, or a cascade."""

from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from afnet.classes import CLASSES, NOISE
from afnet.features.extractor import Features, SelectColumns
from afnet.models.rules import mark_unreadable
from afnet.models.storable import constant_buffer, storable


@storable("af_threshold")
class AfThreshold(nn.Module):
    """Predicts A where `score` of the features exceeds the threshold, and N elsewhere or if it is NaN.

    The probability of A is a sigmoid with the given slope that crosses one half at the threshold.
    """

    def __init__(self, features: Sequence[str], score: nn.Module, threshold: float, slope: float) -> None:
        super().__init__()
        self.select, self.score = SelectColumns(features, first_lead=True), score
        self.threshold, self.slope = threshold, slope

    def forward(self, features: Features) -> Tensor:
        af = (self.slope * (self.score(self.select(features)) - self.threshold)).sigmoid().nan_to_num(0)
        return F.pad(torch.cat([1 - af, af], 1), (0, len(CLASSES) - 2))


@storable("window_vote")
class WindowVote(nn.Module):
    """Each window of a record votes for the class that `estimator` predicts for it.

    The windows are the steps of a per-step feature family. The output is each class's share of the votes. The
    windows' mean probabilities count as half a vote, to break ties. A record without windows is
    unreadable.
    """

    def __init__(
        self,
        features: Sequence[str],
        estimator: nn.Module,
        classes: Sequence[int],
        outputs: int = len(CLASSES),
        unreadable: int | None = NOISE,
    ) -> None:
        super().__init__()
        self.select, self.estimator = SelectColumns(features), estimator
        self.outputs, self.unreadable = outputs, unreadable
        self.spread = constant_buffer(torch.eye(outputs)[list(classes)])

    def forward(self, features: Features) -> Tensor:
        x = self.select(features)
        valid = (~x[..., :1].isnan()).float()
        per_window = (self.estimator(x.flatten(0, 1).nan_to_num(0)) @ self.spread).view(
            x.shape[0], -1, self.outputs
        )
        votes = torch.zeros_like(per_window).scatter(2, per_window.argmax(2, keepdim=True), valid).sum(1)
        count = valid.sum(1)
        shares = (votes + 0.5 * (per_window * valid).sum(1) / count) / (count + 0.5)
        return mark_unreadable(shares, count[:, 0] == 0, self.unreadable)


@storable("cascade")
class Cascade(nn.Module):
    """The first stage that gives its class over one half decides. If none does, the last class wins.

    The output chains the stages' probabilities together. If another class would then be the most probable,
    the decided class is raised just above it, so that the prediction is always the cascade's decision.

    Args:
        features: The feature columns that every stage reads.
        stages: Each maps (batch, features) to (batch, 2): its own class, and all later classes.
        classes: The class of each stage, followed by the last class.
        outputs: The number of classes in the task.
    """

    MARGIN = 1e-3

    def __init__(
        self,
        features: Sequence[str],
        stages: Sequence[nn.Module],
        classes: Sequence[int],
        outputs: int = len(CLASSES),
    ) -> None:
        super().__init__()
        self.select, self.stages = SelectColumns(features), nn.ModuleList(stages)
        self.spread = constant_buffer(torch.eye(outputs)[list(classes)])

    @staticmethod
    def _chain_rule(per_stage: Tensor) -> Tensor:
        """The probability that each stage accepts a record after all earlier stages have rejected it."""
        return per_stage * F.pad((1 - per_stage).cumprod(1), (1, 0), value=1)[:, :-1]

    def forward(self, features: Features) -> Tensor:
        x = self.select(features)
        per_stage = torch.cat([*(stage(x)[:, :1] for stage in self.stages), torch.ones_like(x[:, :1])], 1)
        chained, decided = self._chain_rule(per_stage), self._chain_rule((per_stage > 0.5).float())
        lifted = chained.maximum(decided * ((chained * (1 - decided)).amax(1, keepdim=True) + self.MARGIN))
        return lifted / lifted.sum(1, keepdim=True) @ self.spread
