"""Noise thresholds in front of a classifier of the other classes."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import nn

from afnet.classes import NOISE
from afnet.features.catalog import resolve
from afnet.learners.tables import feature_table
from afnet.models.classifiers import NoiseGate
from afnet.runs.examples import Examples, FitContext, Learner


class Gated:
    """Class `~` outside a range of each `gate` feature; `classifier` learns the other classes.

    Departure from the paper: its thresholds were set by hand and not published. These are fitted on the
    training part, for the fewest wrong decisions on `~`.
    """

    def __init__(self, gate: str | Sequence[str], classifier: Learner) -> None:
        self.gate, self.classifier = resolve(gate), classifier
        self.features = [*classifier.features, *self.gate]

    def fit(self, examples: Examples, fitting: FitContext) -> nn.Module:
        drawn = examples.unweighted(fitting.seed)
        low, high = map(torch.tensor, fit_ranges(feature_table(drawn, self.gate), drawn.labels == NOISE))
        return NoiseGate(
            self.gate, low, high, self.classifier.fit(examples[examples.labels != NOISE], fitting)
        )


def fit_ranges(x: np.ndarray, noisy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Bounds for each column of x, improved one at a time. A bound that does not help stays infinite."""
    signed = np.column_stack([-x, x])  # every bound becomes an upper one
    bounds = np.full(signed.shape[1], np.inf, dtype=np.float32)
    for column in np.tile(np.arange(len(bounds)), 2):
        values = np.unique(signed[~np.isnan(signed[:, column]), column])
        midpoints = (values[1:] + values[:-1]) / 2
        candidates = np.append(np.inf, midpoints[:: -max(1, len(midpoints) // 500)])
        by_others = np.delete(signed > bounds, column, 1).any(1)
        flagged = by_others | (signed[:, column] > candidates[:, None])
        # Not the best F1 of `~`: these features are weak, and reaching for it flags many readable records.
        bounds[column] = candidates[(flagged != noisy).sum(1).argmin()]
    return -bounds[: x.shape[1]], bounds[x.shape[1] :]
