"""Compare an export with its model, on batches unlike the one that was traced."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from afnet.classes import CLASSES
from afnet.datasets.simulator import simulate
from afnet.models.pipeline import Pipeline
from afnet.signal.batch import pad
from afnet.strips.model import class_probabilities

Exported = Callable[[Tensor, Tensor], Tensor]

TOLERANCE = 1e-4
GAINS = (1 + 2.0**-23 * np.arange(-12, 13)).astype(
    np.float32
)  # within 1.5e-6 of 1, so they change only the rounding
CPU = torch.device("cpu")


class Agreement(NamedTuple):
    difference: float
    acceptable: bool


def example(fs: float) -> tuple[Tensor, Tensor]:
    """The batch to trace with: synthetic ECG at `fs` Hz as (3, samples), and its lengths."""
    return pad([simulate("N", seconds=seconds, fs=fs).signal for seconds in (43, 17, 29)])


def _check_batches(fs: float) -> Iterator[list[np.ndarray]]:
    """Batches of shapes other than the example's, with every class, a gap, a flat line and tiny strips."""
    strips = [
        simulate(label, seconds=9 + 17 * n, fs=fs, seed=n + 1).signal for n, label in enumerate(CLASSES)
    ]
    gap = strips[1].copy()
    gap[round(5 * fs) : round(7 * fs)] = np.nan
    yield [*strips, gap, np.zeros(round(10 * fs))]
    yield strips[:1]
    yield [strips[0][:20], strips[0][:9]]


def rounding_sensitivity(pipeline: Pipeline, signal: np.ndarray, fs: float) -> float:
    """The largest change in the model's own probabilities when only floating-point rounding changes.

    The change is large where a feature lies right at the threshold of a tree's split.
    """
    probabilities = class_probabilities(pipeline, [signal * gain for gain in GAINS], fs, CPU)
    return float(np.ptp(probabilities, axis=0).max())


def compare(exported: Exported, pipeline: Pipeline, fs: float, *, rounds_like_torch: bool) -> Agreement:
    """The largest difference in a probability between the export and the model, and whether it is acceptable.

    The limit is `TOLERANCE`. A runtime that rounds unlike torch is also allowed twice `rounding_sensitivity`.
    """
    differences, acceptable = [], True
    for signals in _check_batches(fs):
        expected = class_probabilities(pipeline, signals, fs, CPU)
        differences += np.abs(exported(*pad(signals)).numpy() - expected).max(1).tolist()
        for signal, difference in zip(signals, differences[-len(signals) :], strict=True):
            if acceptable and not difference <= TOLERANCE:
                slack = 0 if rounds_like_torch else 2 * rounding_sensitivity(pipeline, signal, fs)
                acceptable = difference <= TOLERANCE + slack
    return Agreement(float(np.max(differences)), acceptable)
