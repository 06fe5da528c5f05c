"""Match detected beats to reference beats, one to one, as `bxb` scores them."""

from dataclasses import dataclass

import numpy as np

TOLERANCE_SECONDS = 0.15


@dataclass(frozen=True)
class BeatCounts:
    hits: int = 0
    missed: int = 0
    false: int = 0

    def __add__(self, other: "BeatCounts") -> "BeatCounts":
        return BeatCounts(self.hits + other.hits, self.missed + other.missed, self.false + other.false)

    @property
    def f1(self) -> float:
        return 2 * self.hits / max(2 * self.hits + self.missed + self.false, 1)


def match_beats(reference: np.ndarray, detected: np.ndarray, fs: float) -> BeatCounts:
    """Pair two rising series in time order, which gives the most pairs within 150 ms."""
    tolerance, candidates = TOLERANCE_SECONDS * fs, detected.tolist()
    hits = index = 0
    for beat in reference.tolist():
        while index < len(candidates) and candidates[index] < beat - tolerance:
            index += 1
        if index < len(candidates) and candidates[index] <= beat + tolerance:
            hits, index = hits + 1, index + 1
    return BeatCounts(hits, len(reference) - hits, len(detected) - hits)
