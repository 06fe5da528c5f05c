"""Metrics of AF against every other rhythm, with confidence intervals that resample people, not records."""

import numpy as np

from afnet.metrics import predictions

COUNTS = ("true_positives", "false_positives", "false_negatives", "true_negatives")
# The weights of the four counts in each metric's numerator and denominator. "predictivity" is the PPV.
METRICS = {
    "sensitivity": ([1, 0, 0, 0], [1, 0, 1, 0]),
    "specificity": ([0, 0, 0, 1], [0, 1, 0, 1]),
    "predictivity": ([1, 0, 0, 0], [1, 1, 0, 0]),
    "f1": ([2, 0, 0, 0], [2, 1, 1, 0]),
}
NEED_BOTH_CLASSES = ("predictivity", "f1")
FEWEST_PEOPLE = 5


def detection_metrics(
    is_af: np.ndarray, predicted_af: np.ndarray, people: np.ndarray, seed: int = 0
) -> dict[str, float | None]:
    """The four `COUNTS`, and each of `METRICS` with its 95% interval as `NAME_low` and `NAME_high`.

    The arrays have one entry per record. A value is None where the records cannot define it, and an interval
    is None if it would rest on fewer than `FEWEST_PEOPLE`. With only one true class, the PPV would be 0 or 1
    whatever the model does, so the PPV and F1 are None.
    """
    names, person = np.unique(people, return_inverse=True)
    by_person = np.zeros((len(names), len(COUNTS)), np.int64)
    np.add.at(by_person, (person, 2 * ~predicted_af + ~is_af), 1)
    totals, resampled = by_person.sum(0), _resampled_counts(by_person, seed)
    metrics: dict[str, float | None] = dict(zip(COUNTS, totals.tolist(), strict=True))
    for name, (numerator, denominator) in METRICS.items():
        value = low = high = None
        if totals @ denominator and (name not in NEED_BOTH_CLASSES or 0 < is_af.sum() < len(is_af)):
            value = float(totals @ numerator / (totals @ denominator))
            # F1 is no more certain than sensitivity, so only people with AF count towards its interval.
            weights = METRICS["sensitivity"][1] if name == "f1" else denominator
            contributors = np.count_nonzero(by_person @ weights)
            if contributors >= FEWEST_PEOPLE:
                low, high = _interval(
                    value, resampled @ numerator, resampled @ denominator, int(contributors)
                )
        metrics |= {name: value, f"{name}_low": low, f"{name}_high": high}
    return metrics


def _resampled_counts(by_person: np.ndarray, seed: int) -> np.ndarray:
    """(resamples, 4) total counts over people who are sampled with replacement.

    People with equal counts are interchangeable, so one multinomial draw over the distinct rows is enough.
    """
    distinct_rows, frequencies = np.unique(by_person, axis=0, return_counts=True)
    random = np.random.default_rng(seed)
    shares = frequencies / frequencies.sum()
    return random.multinomial(len(by_person), shares, predictions.BOOTSTRAP_RESAMPLES) @ distinct_rows


def _interval(value: float, numerator: np.ndarray, denominator: np.ndarray, people: int) -> list[float]:
    if value in (0, 1):
        # Every resample would give the same value and claim certainty, so use the Clopper-Pearson bound.
        bound = 0.025 ** (1 / people)
        return [bound, 1.0] if value else [0.0, 1 - bound]
    return predictions.confidence_interval(numerator[denominator > 0] / denominator[denominator > 0])
