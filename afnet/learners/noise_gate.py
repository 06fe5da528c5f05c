"""Noise thresholds in front of a classifier of the other classes."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import nn

from afnet.features.catalog import resolve
from afnet.learners.tables import feature_table
from afnet.models.rules import NoiseGate
from afnet.runs.examples import Examples, FitContext, Learner
from afnet.runs.tags import combined_tags


class Gated:
    """Predicts `~` by thresholds on noise features, and leaves the other classes to a classifier.

    This is Model 4 of the boosting-and-stacking entry to the PhysioNet/CinC Challenge 2017. Departure from
    the paper: its thresholds were set by hand and not published. Here they are fitted on the training set, to
    minimise the errors on `~`.

    Args:
        gate: The noise features. A record is `~` if any of them lies outside its fitted range.
        classifier: The learner of the other classes. It is trained without the records labelled `~`.

    Raises:
        AfnetError: If a feature in `gate` is unknown.

    Examples:
        >>> from afnet.learners import Boosting, Gated
        >>> learner = Gated("noise", Boosting("core34", rounds=420, params={}))
        >>> len(learner.gate), len(learner.features)
        (2, 36)
    """

    def __init__(self, gate: str | Sequence[str], classifier: Learner) -> None:
        self.gate, self.classifier = resolve(gate), classifier
        self.features = [*classifier.features, *self.gate]
        self.tags = combined_tags([classifier], "unreadable")

    def fit(self, examples: Examples, fitting: FitContext) -> nn.Module:
        """Fit the range of each gate feature, and then the classifier.

        Args:
            examples: The training records, with their features and labels.
            fitting: The seed, device and logging of this fit.

        Returns:
            A storable module from the features to (batch, classes) probabilities.
        """
        sampled, noise = examples.unweighted(fitting.seed), examples.task.require_role("unreadable", "A gate")
        x = feature_table(sampled, self.gate, first_lead=True)
        low, high = map(torch.tensor, fit_ranges(x, sampled.labels == noise))
        classifier = self.classifier.fit(examples[examples.labels != noise], fitting)
        return NoiseGate(self.gate, low, high, classifier, noise)


def fit_ranges(x: np.ndarray, noisy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lower and upper bounds for each column of `x`, by coordinate descent. Unused bounds are infinite."""
    signed = np.column_stack([-x, x])  # every bound becomes an upper one
    bounds = np.full(signed.shape[1], np.inf, dtype=np.float32)
    for column in np.tile(np.arange(len(bounds)), 2):
        values = np.unique(signed[~np.isnan(signed[:, column]), column])
        midpoints = (values[1:] + values[:-1]) / 2
        candidates = np.append(np.inf, midpoints[:: -max(1, len(midpoints) // 500)])
        by_others = np.delete(signed > bounds, column, 1).any(1)
        flagged = by_others | (signed[:, column] > candidates[:, None])
        # Minimise errors: these features are weak, so the best F1 of `~` would flag many readable records.
        bounds[column] = candidates[(flagged != noisy).sum(1).argmin()]
    return -bounds[: x.shape[1]], bounds[x.shape[1] :]
