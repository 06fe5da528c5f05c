"""The modules through which a fine-tuned model reuses parts of the model that it started from."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from afnet.features.catalog import family_named
from afnet.features.extractor import Features
from afnet.features.raw_leads import RAW_LEADS
from afnet.models.storable import constant_buffer, storable

FLOOR = 1e-4  # added to the stored model's probabilities, so that new data can overrule any of them


def lead_positions(expected: Sequence[str], given: Sequence[str]) -> list[int | None]:
    """Where each expected lead is among the given ones, in any letter case. None for a missing lead."""
    position = {name.casefold(): index for index, name in enumerate(given)}
    return [position.get(name.casefold()) for name in expected]


def _rearranged(x: Tensor, axis: int, positions: Sequence[int | None], missing: float) -> Tensor:
    """The leads at `positions` along `axis`. A missing lead is the first one times `missing`."""
    leads = [x.narrow(axis, 0, 1) * missing if at is None else x.narrow(axis, at, 1) for at in positions]
    return torch.cat(leads, axis)


@storable("lead_map")
class LeadMap(nn.Module):
    """Gives a network over (batch, steps, leads) the leads that it expects. Those not `given` are zero."""

    def __init__(self, network: nn.Module, expected: Sequence[str], given: Sequence[str]) -> None:
        super().__init__()
        self.network, self.expected, self.given = network, list(expected), list(given)
        self.positions = lead_positions(expected, given)

    def forward(self, x: Tensor) -> Tensor:
        return self.network(_rearranged(x, 2, self.positions, 0.0))


@storable("other_leads")
class OnOtherLeads(nn.Module):
    """Gives a classifier its leads in its own order. A missing lead is zero, and its features are NaN.

    `channels` and `feature_leads` hold the position of each of the classifier's leads, or None.
    """

    def __init__(
        self, classifier: nn.Module, channels: Sequence[int | None], feature_leads: Sequence[int | None]
    ) -> None:
        super().__init__()
        self.classifier, self.channels, self.feature_leads = classifier, channels, feature_leads

    def forward(self, features: Features) -> Tensor:
        features = dict(features)
        for name, x in features.items():
            if name == RAW_LEADS:
                features[name] = _rearranged(x, 2, self.channels, 0.0)
            elif name != "readable" and not family_named(name).per_step:
                features[name] = _rearranged(
                    x if x.ndim == 3 else x[:, None], 1, self.feature_leads, torch.nan
                )
        return self.classifier(features)


def evidence(probabilities: Tensor, multi_label: bool) -> Tensor:
    """The logarithm of each class's probability, or of its odds in a multi-label task."""
    logs = (probabilities + FLOOR).log()
    return logs - (1 - probabilities + FLOOR).log() if multi_label else logs


@storable("recalibrated")
class Recalibrated(nn.Module):
    """A logistic regression from the `evidence` of a stored classifier to the classes of a new task.

    `weight` is (stored classes, new classes), and `bias` is (new classes,).
    """

    def __init__(
        self, classifier: nn.Module, weight: Tensor, bias: Tensor, was_multi_label: bool, multi_label: bool
    ) -> None:
        super().__init__()
        self.classifier, self.weight, self.bias = classifier, constant_buffer(weight), constant_buffer(bias)
        self.was_multi_label, self.multi_label = was_multi_label, multi_label

    def forward(self, features: Features) -> Tensor:
        return self.from_probabilities(self.classifier(features))

    def from_probabilities(self, stored: Tensor) -> Tensor:
        logits = (evidence(stored, self.was_multi_label)[:, :, None] * self.weight).sum(1) + self.bias
        return logits.sigmoid() if self.multi_label else logits.softmax(1)


def starting_probabilities(x: Tensor, columns: Sequence[int]) -> Tensor:
    """These columns of a table, as (batch, classes). One column stands for the classes absent and present."""
    start = torch.cat([x[:, column : column + 1] for column in columns], 1)
    return (torch.cat([1 - start, start], 1) if len(columns) == 1 else start) + 1e-6


@storable("corrected")
class Corrected(nn.Module):
    """Boosted `trees` that start from the probabilities in some `columns` of the table, and correct them."""

    def __init__(self, trees: nn.Module, columns: Sequence[int]) -> None:
        super().__init__()
        self.trees, self.columns = trees, list(columns)

    def forward(self, x: Tensor) -> Tensor:
        product = self.trees(x) * starting_probabilities(x, self.columns)
        return product / product.sum(1, keepdim=True)
