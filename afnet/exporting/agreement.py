"""Compare an export with its model, on batches unlike the one that was traced."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from afnet.classes import CLASSES
from afnet.datasets.simulator import simulate
from afnet.exporting.description import Description
from afnet.features.batches import map_feature_batches
from afnet.models.pipeline import Pipeline
from afnet.signal.batch import pad
from afnet.task import DEFAULT_THRESHOLD

Exported = Callable[[Tensor, Tensor], Tensor]

TOLERANCE = 1e-4
TINY_SAMPLES = 20
# These gains lie within 1.5e-6 of 1, so they change only the rounding.
GAINS = (1 + 2.0**-23 * np.arange(-12, 13)).astype(np.float32)
CPU = torch.device("cpu")


class Agreement(NamedTuple):
    """The largest difference in a probability, and what is wrong with the export, if anything is."""

    difference: float
    fault: str | None


def synthetic_strip(label: str, seconds: float, fs: float, leads: int = 0, seed: int = 0) -> np.ndarray:
    """(samples,), or (leads, samples) with another heart in each lead, so that a mix-up of leads shows."""
    rows = [simulate(label, seconds=seconds, fs=fs, seed=seed + 100 * n).signal for n in range(leads or 1)]
    return np.stack(rows) if leads else rows[0]


def example(fs: float, leads: int = 0) -> tuple[Tensor, Tensor]:
    """The batch to trace with: three synthetic ECGs at `fs` Hz, and their lengths."""
    return pad([synthetic_strip("N", seconds, fs, leads) for seconds in (43, 17, 29)])


def _check_batches(fs: float, leads: int) -> Iterator[list[np.ndarray]]:
    """Batches of shapes other than the example's.

    They hold every rhythm, a gap, a flat line, tiny strips, and records with a missing or a flat lead.
    """
    strips = [synthetic_strip(label, 9 + 17 * n, fs, leads, seed=n + 1) for n, label in enumerate(CLASSES)]
    gap = strips[1].copy()
    gap[..., round(5 * fs) : round(7 * fs)] = np.nan
    yield [*strips, gap, np.zeros((*gap.shape[:-1], round(10 * fs)))]
    yield strips[:1]
    yield [strips[0][..., :TINY_SAMPLES], strips[0][..., :9]]
    if leads:
        incomplete = np.stack([strips[0]] * 4)
        incomplete[0, 0], incomplete[1, -1], incomplete[2, 0], incomplete[3] = np.nan, np.nan, 0, np.nan
        yield list(incomplete)


def model_probabilities(pipeline: Pipeline, signals: Sequence[np.ndarray], fs: float) -> np.ndarray:
    """The (signals, classes) probabilities, by the batch loop of `Model.predict` without its input checks."""
    by_row: dict[int, np.ndarray] = {}
    for rows, batch in map_feature_batches(pipeline.classify, pipeline.extractor, signals, fs, CPU):
        by_row.update(zip(rows, batch.numpy(), strict=True))
    return np.stack([by_row[row] for row in range(len(signals))])


def rounding_sensitivity(pipeline: Pipeline, signal: np.ndarray, fs: float) -> float:
    """The largest change in the model's own probabilities when only floating-point rounding changes.

    The change is large where a feature lies right at the threshold of a tree's split.
    """
    probabilities = model_probabilities(pipeline, [signal * gain for gain in GAINS], fs)
    return float(np.ptp(probabilities, axis=0).max())


def compare(
    exported: Exported, pipeline: Pipeline, description: Description, *, rounds_like_torch: bool
) -> Agreement:
    """Check the export's probabilities, its rows of NaN, and the decisions that its description leads to.

    A probability may differ by `TOLERANCE`. A runtime that rounds unlike torch is also allowed twice
    `rounding_sensitivity`.
    """
    fs, largest = description.fs, 0.0
    for signals in _check_batches(fs, len(description.leads)):
        try:
            expected = model_probabilities(pipeline, signals, fs)
        except (RuntimeError, ValueError, IndexError):
            if signals[0].shape[-1] > TINY_SAMPLES:
                raise
            continue  # A network that pools many times cannot take so few samples, exported or not.
        actual = exported(*pad(signals)).numpy()
        if actual.shape != expected.shape:
            return Agreement(np.inf, f"returns the shape {actual.shape} in place of {expected.shape}")
        if (np.isnan(actual) != np.isnan(expected)).any():
            return Agreement(np.inf, "gives NaN for other records than the model does")
        differences = np.nan_to_num(np.abs(actual - expected)).max(1)
        largest = max(largest, float(differences.max()))
        for row in np.flatnonzero(differences > TOLERANCE):
            slack = 0 if rounds_like_torch else 2 * rounding_sensitivity(pipeline, signals[row], fs)
            if not differences[row] <= TOLERANCE + slack:
                return Agreement(largest, f"is off by {largest:.2g}")
        # A decision may flip only where the accepted difference carries a probability across its cutoff.
        margin = 2 * (differences[:, None] + TOLERANCE)
        flipped = description.decide(actual) != pipeline.task.decide(expected)
        if (flipped & (_distance_from_cutoff(pipeline, expected) > margin)).any():
            return Agreement(largest, "predicts other classes than the model does")
    return Agreement(largest, None)


def _distance_from_cutoff(pipeline: Pipeline, probabilities: np.ndarray) -> np.ndarray:
    """How far each probability lies from its threshold, or the likeliest class from the runner-up."""
    if pipeline.task.multi_label:
        return np.abs(probabilities - np.array(pipeline.task.thresholds or DEFAULT_THRESHOLD))
    return np.diff(np.sort(probabilities)[:, -2:])
