"""Classifiers: modules from `Features` to (batch, 4) probabilities, and ways to combine them."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor, nn

from afnet.classes import CLASSES, NORMAL, OTHER
from afnet.features.extractor import Features, SelectColumns
from afnet.models.pipeline import force_noise_class
from afnet.models.storable import constant_buffer, storable


@storable("table")
class TableClassifier(nn.Module):
    """An estimator over one row of features, to which the probabilities of any `bases` are appended.

    The estimator returns a probability for each of `classes`. The other classes get zero.
    """

    def __init__(
        self,
        features: Sequence[str],
        estimator: nn.Module,
        classes: Sequence[int],
        bases: Sequence[nn.Module] = (),
    ) -> None:
        super().__init__()
        self.select, self.estimator, self.bases = SelectColumns(features), estimator, nn.ModuleList(bases)
        # Maps the estimator's outputs onto all four classes.
        self.spread = constant_buffer(torch.eye(len(CLASSES))[list(classes)])

    def forward(self, features: Features) -> Tensor:
        table = torch.cat([self.select(features), *(base(features) for base in self.bases)], 1)
        return self.estimator(table) @ self.spread


@storable("network")
class NetworkClassifier(nn.Module):
    """A network from the selected features (NaN in padding) to (batch, 4) logits, followed by a softmax.

    Classes outside `classes` were absent from training, and get zero probability.
    """

    def __init__(self, features: Sequence[str], network: nn.Module, classes: Sequence[int]) -> None:
        super().__init__()
        self.select, self.network = SelectColumns(features), network
        self.unseen = constant_buffer(torch.tensor([index not in classes for index in range(len(CLASSES))]))

    def forward(self, features: Features) -> Tensor:
        return self.network(self.select(features)).masked_fill(self.unseen, -torch.inf).softmax(1)


@storable("average")
class Average(nn.Module):
    """The arithmetic mean of its members' probabilities."""

    def __init__(self, members: Sequence[nn.Module]) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)

    def forward(self, features: Features) -> Tensor:
        return torch.stack([member(features) for member in self.members]).mean(0)


@storable("noise_gate")
class NoiseGate(nn.Module):
    """Predicts `~` where any of `features` lies outside `low` to `high`. Elsewhere, `classifier` decides."""

    def __init__(self, features: Sequence[str], low: Tensor, high: Tensor, classifier: nn.Module) -> None:
        super().__init__()
        self.select, self.classifier = SelectColumns(features), classifier
        self.low, self.high = constant_buffer(low), constant_buffer(high)

    def forward(self, features: Features) -> Tensor:
        x = self.select(features)
        return force_noise_class(self.classifier(features), ((x < self.low) | (x > self.high)).any(1))


@storable("not_normal")
class NormalVeto(nn.Module):
    """Moves the probability of N to O wherever any of `features` exceeds its limit in `high`."""

    def __init__(self, features: Sequence[str], high: Tensor, classifier: nn.Module) -> None:
        super().__init__()
        self.select, self.classifier, self.high = SelectColumns(features), classifier, constant_buffer(high)
        self.move = constant_buffer(torch.eye(len(CLASSES))[OTHER] - torch.eye(len(CLASSES))[NORMAL])

    def forward(self, features: Features) -> Tensor:
        probabilities, over = (
            self.classifier(features),
            (self.select(features) > self.high).any(1, keepdim=True),
        )
        return probabilities + probabilities[:, NORMAL : NORMAL + 1] * over * self.move


@storable("blend")
class Blend(nn.Module):
    """A weighted geometric mean of its members' probabilities, sharpened by `scale` and shifted by `bias`."""

    FLOOR = 1e-4  # added to each probability, so that no single member can rule a class out

    def __init__(
        self, members: Mapping[str, nn.Module], weights: Sequence[float], scale: float, bias: Sequence[float]
    ) -> None:
        super().__init__()
        self.members = nn.ModuleDict(members)
        self.weights, self.scale, self.bias = list(weights), scale, constant_buffer(torch.tensor(bias))

    def member_probabilities(self, features: Features) -> dict[str, Tensor]:
        """Each member's (batch, 4) probabilities, by name."""
        return {name: member(features) for name, member in self.members.items()}

    def forward(self, features: Features) -> Tensor:
        logs = [(p + self.FLOOR).log() for p in self.member_probabilities(features).values()]
        pooled = torch.stack([weight * log for weight, log in zip(self.weights, logs, strict=True)]).sum(0)
        return (self.scale / sum(self.weights) * pooled + self.bias).softmax(1)
