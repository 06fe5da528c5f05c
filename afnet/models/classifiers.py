"""Classifiers: modules from `Features` to (batch, classes) probabilities, and ways to combine them."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor, nn

from afnet.classes import CLASSES
from afnet.features.extractor import Features, SelectColumns
from afnet.models.storable import constant_buffer, storable


@storable("table")
class TableClassifier(nn.Module):
    """An estimator over one row of features, to which the probabilities of any `bases` are appended.

    The estimator returns a probability for each of `classes`. The rest of the task's `outputs` get zero.
    """

    def __init__(
        self,
        features: Sequence[str],
        estimator: nn.Module,
        classes: Sequence[int],
        bases: Sequence[nn.Module] = (),
        outputs: int = len(CLASSES),
    ) -> None:
        super().__init__()
        self.select, self.estimator, self.bases = SelectColumns(features), estimator, nn.ModuleList(bases)
        # Maps the estimator's outputs onto all classes.
        self.spread = constant_buffer(torch.eye(outputs)[list(classes)])

    def forward(self, features: Features) -> Tensor:
        table = torch.cat([self.select(features), *(base(features) for base in self.bases)], 1)
        return self.estimator(table) @ self.spread


@storable("one_vs_rest")
class OneVsRest(nn.Module):
    """A binary estimator for each class of a multi-label task. Each gives (batch, 2): absent, present."""

    def __init__(self, estimators: Sequence[nn.Module]) -> None:
        super().__init__()
        self.estimators = nn.ModuleList(estimators)

    def forward(self, x: Tensor) -> Tensor:
        return torch.cat([estimator(x)[:, 1:] for estimator in self.estimators], 1)


@storable("network")
class NetworkClassifier(nn.Module):
    """A network from the selected features (NaN in padding) to (batch, classes) logits.

    A softmax follows, or a sigmoid in a multi-label task. Classes outside `classes` were absent from
    training, and get zero probability.
    """

    def __init__(
        self,
        features: Sequence[str],
        network: nn.Module,
        classes: Sequence[int],
        outputs: int = len(CLASSES),
        multi_label: bool = False,
    ) -> None:
        super().__init__()
        self.select, self.network, self.multi_label = SelectColumns(features), network, multi_label
        self.unseen = constant_buffer(torch.tensor([index not in classes for index in range(outputs)]))

    def forward(self, features: Features) -> Tensor:
        logits = self.network(self.select(features)).masked_fill(self.unseen, -torch.inf)
        return logits.sigmoid() if self.multi_label else logits.softmax(1)


@storable("average")
class Average(nn.Module):
    """The arithmetic mean of its members' probabilities."""

    def __init__(self, members: Sequence[nn.Module]) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)

    def forward(self, features: Features) -> Tensor:
        return torch.stack([member(features) for member in self.members]).mean(0)


@storable("blend")
class Blend(nn.Module):
    """A weighted geometric mean of its members' probabilities, sharpened by `scale` and shifted by `bias`.

    In a multi-label task, it is the geometric mean of each class's odds.
    """

    FLOOR = 1e-4  # added to each probability, so that no single member can rule a class out

    def __init__(
        self,
        members: Mapping[str, nn.Module],
        weights: Sequence[float],
        scale: float,
        bias: Sequence[float],
        multi_label: bool = False,
    ) -> None:
        super().__init__()
        self.members, self.multi_label = nn.ModuleDict(members), multi_label
        self.weights, self.scale, self.bias = list(weights), scale, constant_buffer(torch.tensor(bias))

    def member_probabilities(self, features: Features) -> dict[str, Tensor]:
        """Each member's (batch, classes) probabilities, by name."""
        return {name: member(features) for name, member in self.members.items()}

    def logits(self, features: Features) -> Tensor:
        members = self.member_probabilities(features).values()
        logs = [(p + self.FLOOR).log() for p in members]
        if self.multi_label:
            logs = [log - (1 - p + self.FLOOR).log() for log, p in zip(logs, members, strict=True)]
        pooled = torch.stack([weight * log for weight, log in zip(self.weights, logs, strict=True)]).sum(0)
        return self.scale / sum(self.weights) * pooled + self.bias

    def forward(self, features: Features) -> Tensor:
        logits = self.logits(features)
        return logits.sigmoid() if self.multi_label else logits.softmax(1)
