"""AF against the rest, with intervals that count people and not records."""

import numpy as np

from afnet.metrics import classification

COUNTS = ("true_positives", "false_positives", "false_negatives", "true_negatives")
# What each count adds to a figure's numerator, and to its denominator.
METRICS = {
    "sensitivity": ([1, 0, 0, 0], [1, 0, 1, 0]),
    "specificity": ([0, 0, 0, 1], [0, 1, 0, 1]),
    "predictivity": ([1, 0, 0, 0], [1, 1, 0, 0]),
    "f1": ([2, 0, 0, 0], [2, 1, 1, 0]),
}
NEED_BOTH_CLASSES = ("predictivity", "f1")
FEWEST_PEOPLE = 5


def detection_metrics(
    is_af: np.ndarray, called_af: np.ndarray, people: np.ndarray, seed: int = 0
) -> dict[str, float | None]:
    """`COUNTS`, and each of `METRICS` with its `_low` and `_high`. None where the records cannot give one.

    Without both classes, predictivity would be 0 or 1 whatever the model does, so it and F1 are None.
    """
    names, person = np.unique(people, return_inverse=True)
    by_person = np.zeros((len(names), len(COUNTS)), np.int64)
    np.add.at(by_person, (person, 2 * ~called_af + ~is_af), 1)
    totals, resampled = by_person.sum(0), _resample(by_person, seed)
    figures: dict[str, float | None] = dict(zip(COUNTS, totals.tolist(), strict=True))
    for name, (above, below) in METRICS.items():
        value = low = high = None
        if totals @ below and (name not in NEED_BOTH_CLASSES or 0 < is_af.sum() < len(is_af)):
            value = float(totals @ above / (totals @ below))
            # F1 is known no better than sensitivity, however many others are called AF.
            witnesses = np.count_nonzero(by_person @ (METRICS["sensitivity"][1] if name == "f1" else below))
            if witnesses >= FEWEST_PEOPLE:
                low, high = _interval(value, resampled @ above, resampled @ below, int(witnesses))
        figures |= {name: value, f"{name}_low": low, f"{name}_high": high}
    return figures


def _resample(by_person: np.ndarray, seed: int) -> np.ndarray:
    """(rounds, 4) counts over people drawn with replacement. Those with equal counts are one kind."""
    kinds, members = np.unique(by_person, axis=0, return_counts=True)
    random = np.random.default_rng(seed)
    return (
        random.multinomial(len(by_person), members / members.sum(), classification.BOOTSTRAP_RESAMPLES)
        @ kinds
    )


def _interval(value: float, above: np.ndarray, below: np.ndarray, people: int) -> list[float]:
    if value in (0, 1):
        # Every resample would agree, and claim certainty. This is Clopper and Pearson's bound.
        bound = 0.025 ** (1 / people)
        return [bound, 1.0] if value else [0.0, 1 - bound]
    return classification.confidence_interval(above[below > 0] / below[below > 0])
