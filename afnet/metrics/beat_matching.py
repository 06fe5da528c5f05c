"""Match detected beats to reference beats, one to one, as `bxb` scores them."""

from dataclasses import dataclass

import numpy as np

TOLERANCE_SECONDS = 0.15


@dataclass(frozen=True)
class BeatCounts:
    """True positives (`hits`), false negatives (`missed`) and false positives (`false`)."""

    hits: int = 0
    missed: int = 0
    false: int = 0

    def __add__(self, other: "BeatCounts") -> "BeatCounts":
        return BeatCounts(self.hits + other.hits, self.missed + other.missed, self.false + other.false)

    @property
    def f1(self) -> float:
        return 2 * self.hits / max(2 * self.hits + self.missed + self.false, 1)


def match_beats(reference: np.ndarray, detected: np.ndarray, fs: float) -> BeatCounts:
    """Count the beats that match within 150 ms. Both arrays hold ascending sample indices at `fs` Hz.

    Pairing greedily in time order gives the largest possible number of matches.
    """
    tolerance, candidates = TOLERANCE_SECONDS * fs, detected.tolist()
    hits = index = 0
    for beat in reference.tolist():
        while index < len(candidates) and candidates[index] < beat - tolerance:
            index += 1
        if index < len(candidates) and candidates[index] <= beat + tolerance:
            hits, index = hits + 1, index + 1
    return BeatCounts(hits, len(reference) - hits, len(detected) - hits)
