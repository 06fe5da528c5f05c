"""Rules that overrule a classifier wherever a feature passes a limit."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from afnet.classes import CLASSES, NOISE, NORMAL, OTHER
from afnet.features.extractor import Features, SelectColumns
from afnet.models.storable import constant_buffer, storable


def mark_unreadable(probabilities: Tensor, rows: Tensor, unreadable: int | None) -> Tensor:
    """Give the marked rows of (batch, classes) the class `unreadable`, or NaN if there is no such class."""
    if unreadable is None:
        return torch.where(rows[:, None], torch.nan, probabilities)
    certain = torch.arange(probabilities.shape[1], device=probabilities.device) == unreadable
    return torch.where(rows[:, None], certain.to(probabilities.dtype), probabilities)


def probabilities_of(classifier: nn.Module, features: Features, unreadable: int | None) -> Tensor:
    """A classifier's probabilities, in which the records with too few beats are marked as unreadable.

    A `ClassRule` has the last word on those records too, because ventricular fibrillation has no beats.
    """
    if isinstance(classifier, ClassRule):
        return classifier(features)
    return mark_unreadable(classifier(features), ~features["readable"], unreadable)


@storable("noise_gate")
class NoiseGate(nn.Module):
    """Marks a record as unreadable where any of `features` lies outside `low` to `high`.

    Elsewhere, `classifier` decides. `unreadable` is the index of the task's unreadable class, if it has one.
    """

    def __init__(
        self,
        features: Sequence[str],
        low: Tensor,
        high: Tensor,
        classifier: nn.Module,
        unreadable: int | None = NOISE,
    ) -> None:
        super().__init__()
        self.select, self.classifier = SelectColumns(features, first_lead=True), classifier
        self.low, self.high, self.unreadable = constant_buffer(low), constant_buffer(high), unreadable

    def forward(self, features: Features) -> Tensor:
        x = self.select(features)
        outside = ((x < self.low) | (x > self.high)).any(1)
        return mark_unreadable(self.classifier(features), outside, self.unreadable)


@storable("not_normal")  # The stored name is that of the default rule, from N to O.
class ClassRule(nn.Module):
    """Moves the probability of the classes `sources` to `target`, wherever any of `features` exceeds `high`.

    The classes are indices into those of the built-in task.
    """

    def __init__(
        self,
        features: Sequence[str],
        high: Tensor,
        classifier: nn.Module,
        sources: Sequence[int] = (NORMAL,),
        target: int = OTHER,
    ) -> None:
        super().__init__()
        self.select, self.classifier = SelectColumns(features, first_lead=True), classifier
        self.high, self.sources, self.target = constant_buffer(high), list(sources), target
        classes = torch.eye(len(CLASSES))
        self.is_source = constant_buffer(classes[self.sources].amax(0))
        self.is_target = constant_buffer(classes[target].clone())

    def forward(self, features: Features) -> Tensor:
        probabilities = probabilities_of(self.classifier, features, NOISE)
        moved = probabilities * self.is_source * (self.select(features) > self.high).any(1, keepdim=True)
        return probabilities - moved + moved.sum(1, keepdim=True) * self.is_target
