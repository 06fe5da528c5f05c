"""A model's predictions beside the labels, and the classification metrics under any weighting of records.

Every metric takes (resamples, records) weights, so one formula gives both a figure and its bootstrap.
A record that got no prediction counts as wrong: it lowers sensitivity or specificity, and ranks last.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from afnet.classes import NOISE
from afnet.task import CHALLENGE, RHYTHM, Task

BOOTSTRAP_RESAMPLES = 2000
WEIGHTS_AT_ONCE = 500_000
RANKING_METRICS = ("auroc", "auprc")


@dataclass(frozen=True, eq=False)
class Predictions:
    """Arrays of shape (records, classes).

    Attributes:
        targets: The labels (see `afnet.task`). An unknown label is left out of its class's metrics.
        probabilities: NaN for a record that got no prediction.
        decisions: The predicted classes, as booleans.
    """

    task: Task
    targets: np.ndarray
    probabilities: np.ndarray
    decisions: np.ndarray

    @classmethod
    def of(cls, task: Task, targets: np.ndarray, probabilities: np.ndarray) -> "Predictions":
        """With the decisions that the task makes."""
        return cls(task, targets, probabilities, task.decide(probabilities))

    @classmethod
    def of_indices(cls, labels: np.ndarray, predicted: np.ndarray, task: Task = RHYTHM) -> "Predictions":
        """From each record's true and predicted class, as indices."""
        one_hot = np.eye(len(task.classes), dtype=np.float32)
        return cls.of(task, one_hot[labels], one_hot[predicted])

    def __len__(self) -> int:
        return len(self.targets)

    def __getitem__(self, rows: Any) -> "Predictions":
        return Predictions(self.task, self.targets[rows], self.probabilities[rows], self.decisions[rows])

    @property
    def answered(self) -> np.ndarray:
        """(records,): whether the record got a prediction."""
        return ~np.isnan(self.probabilities).any(1)

    @property
    def correct(self) -> np.ndarray:
        """(records,): whether the prediction agrees with every known label of the record."""
        return self.answered & ((self.decisions == (self.targets == 1)) | np.isnan(self.targets)).all(1)

    def score(self, metric: str | None = None) -> float:
        """One of `METRIC_NAMES`, by default the task's main metric. NaN if it is undefined."""
        return float(self.weighted_score(np.ones((1, len(self))), metric)[0])

    def weighted_score(self, weights: np.ndarray, metric: str | None = None) -> np.ndarray:
        """The same as (resamples,), for (resamples, records) weights."""
        metric = metric or self.task.metric
        ranked = metric.removeprefix("macro_") in RANKING_METRICS
        return (self.ranking_metrics(weights) if ranked else self.decision_metrics(weights))[metric]

    def decision_metrics(self, weights: np.ndarray) -> dict[str, np.ndarray]:
        """The metrics of the decisions: (resamples, classes) by class, and (resamples,) overall."""
        present, absent = self.targets == 1, self.targets < 1
        positives, negatives = weights @ present, weights @ absent
        hits, predicted = (
            weights @ (present & self.decisions),
            weights @ ((present | absent) & self.decisions),
        )
        rejections = weights @ (absent & ~self.decisions & self.answered[:, None])
        f1 = _ratio(2 * hits, positives + predicted)
        by_class = {
            "f1": f1,
            "sensitivity": _ratio(hits, positives),
            "specificity": _ratio(rejections, negatives),
            "ppv": _ratio(hits, predicted),
        }
        # A macro average is over the classes that occur as labels. One that is never predicted has PPV 0.
        counted = {name: np.where(positives > 0, np.nan_to_num(v), np.nan) for name, v in by_class.items()}
        labelled = (present | absent).any(1)
        return {
            **by_class,
            **{f"macro_{name}": _mean_of_defined(values) for name, values in counted.items()},
            "accuracy": _ratio(weights @ (self.correct & labelled), weights @ labelled),
            CHALLENGE: np.nan_to_num(_mean_of_defined(f1[:, :NOISE])),
        }

    def ranking_metrics(self, weights: np.ndarray) -> dict[str, np.ndarray]:
        """AUROC and AUPRC (average precision): (resamples, classes) by class, and (resamples,) as macro."""
        areas = np.stack([self._areas(column, weights) for column in range(len(self.task.classes))], 2)
        by_class = dict(zip(RANKING_METRICS, areas, strict=True))
        return by_class | {f"macro_{name}": _mean_of_defined(values) for name, values in by_class.items()}

    def ranking(self, column: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows whose label is known for a class, and the score by which each is ranked."""
        rows = np.flatnonzero(~np.isnan(self.targets[:, column]))
        worst = np.where(self.targets[rows, column] == 1, -1.0, 2.0)
        return rows, np.where(self.answered[rows], self.probabilities[rows, column], worst)

    def _areas(self, column: int, weights: np.ndarray) -> np.ndarray:
        rows, scores = self.ranking(column)
        present = self.targets[rows, column] == 1
        if present.all() or not present.any():
            return np.full((2, len(weights)), np.nan)
        own, levels = weights[:, rows[present]], scores[present]
        _, own_from, positives = _weight_above(levels, own, levels)
        above, from_here, negatives = _weight_above(levels, weights[:, rows[~present]], scores[~present])
        auroc = 1 - _ratio((own * (above + from_here)).sum(1) / 2, positives * negatives)
        auprc = _ratio((own * own_from / (own_from + from_here).clip(min=1e-12)).sum(1), positives)
        return np.stack([auroc, np.where(negatives > 0, auprc, np.nan)])


def bootstrap_weights(groups: np.ndarray, seed: int = 0) -> Iterator[np.ndarray]:
    """Yield (resamples, records) counts from resampling whole groups (people), a few resamples at a time.

    The same groups and seed give the same resamples, so two models' scores can be subtracted for a paired
    interval.
    """
    names, group = np.unique(groups, return_inverse=True)
    random, at_once = np.random.default_rng(seed), max(1, WEIGHTS_AT_ONCE // len(group))
    for done in range(0, BOOTSTRAP_RESAMPLES, at_once):
        count = min(at_once, BOOTSTRAP_RESAMPLES - done)
        draws = (random.integers(len(names), size=len(names)) for _ in range(count))
        yield np.stack([np.bincount(draw, minlength=len(names)) for draw in draws]).astype(float)[:, group]


def bootstrap_scores(predictions: Predictions, groups: np.ndarray, seed: int = 0) -> np.ndarray:
    """The main metric of each bootstrap resample, as (resamples,)."""
    return np.concatenate(
        [predictions.weighted_score(weights) for weights in bootstrap_weights(groups, seed)]
    )


def confidence_interval(resampled: np.ndarray | Sequence[float]) -> list[float]:
    """The bounds of the central 95% of the bootstrap values that are defined. NaN if none is."""
    defined = np.asarray(resampled)[~np.isnan(resampled)]
    return np.quantile(defined, [0.025, 0.975]).tolist() if len(defined) else [np.nan, np.nan]


def challenge_score(labels: np.ndarray, predicted: np.ndarray) -> float:
    """The mean F1 of those of N, A and O that occur as a label or as a prediction, from class indices."""
    return Predictions.of_indices(labels, predicted).score()


def _weight_above(levels: np.ndarray, weights: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, ...]:
    """The weight of the scores above each level, that of the scores from each level up, and the total."""
    order = np.argsort(-scores)
    running = np.pad(weights[:, order].cumsum(1), ((0, 0), (1, 0)))
    above, from_here = (np.searchsorted(-scores[order], -levels, side) for side in ("left", "right"))
    return running[:, above], running[:, from_here], running[:, -1]


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.divide(part, whole, out=np.full(np.shape(part), np.nan), where=whole > 0)


def _mean_of_defined(by_class: np.ndarray) -> np.ndarray:
    return _ratio(np.nansum(by_class, 1), (~np.isnan(by_class)).sum(1))
