"""The plots of a run's report."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib.ticker import MaxNLocator
from sklearn.metrics import precision_recall_curve, roc_curve

from afnet.metrics.classification import CALIBRATION_BINS, confidence_and_outcome
from afnet.metrics.predictions import Predictions
from afnet.reports.drawing.figures import MUTED, PALETTE, embed, new_figure
from afnet.reports.page import shortened

UNIT_RANGE = (-0.02, 1.02)
BACKGROUND_CURVE = "#c3c9d2"
MOST_NAMED_FOLDS = 30


def roc(predictions: Predictions, colours: Mapping[int, str | None]) -> Markup:
    """The ROC curve of each class in `colours`, by index, against the rest. None draws a faint line."""
    figure, axes = new_figure(height=3.5)
    axes.plot([0, 1], [0, 1], color=MUTED, linestyle="--", linewidth=1)
    for column, colour in colours.items():
        false_positive_rate, sensitivity, _ = roc_curve(*_labels_and_scores(predictions, column))
        axes.plot(false_positive_rate, sensitivity, **_curve_style(colour))
    axes.set(xlabel="1 − specificity", ylabel="Sensitivity", xlim=UNIT_RANGE, ylim=UNIT_RANGE)
    return embed(figure, "Sensitivity against 1 − specificity")


def precision_recall(predictions: Predictions, colours: Mapping[int, str | None]) -> Markup:
    """The precision-recall curves. The arguments are those of `roc`."""
    figure, axes = new_figure(height=3.5)
    for column, colour in colours.items():
        pair = _labels_and_scores(predictions, column)
        ppv, sensitivity, _ = precision_recall_curve(*pair, drop_intermediate=True)
        axes.plot(sensitivity, ppv, drawstyle="steps-post", **_curve_style(colour))
    axes.set(xlabel="Sensitivity", ylabel="PPV", xlim=UNIT_RANGE, ylim=UNIT_RANGE)
    return embed(figure, "PPV against sensitivity")


def _labels_and_scores(predictions: Predictions, column: int) -> tuple[np.ndarray, np.ndarray]:
    rows, scores = predictions.ranking(column)
    return predictions.targets[rows, column] == 1, scores


def _curve_style(colour: str | None) -> dict[str, Any]:
    return {"color": colour, "zorder": 3} if colour else {"color": BACKGROUND_CURVE, "linewidth": 0.8}


def reliability(predictions: Predictions) -> Markup | None:
    """The calibration plot, or None if no record got a prediction."""
    confidence, outcome = confidence_and_outcome(predictions)
    if not len(confidence):
        return None
    bins = np.minimum((confidence * CALIBRATION_BINS).astype(int), CALIBRATION_BINS - 1)
    masks = (bins == number for number in np.unique(bins))
    x, y, counts = np.array([(confidence[rows].mean(), outcome[rows].mean(), rows.sum()) for rows in masks]).T
    figure, axes = new_figure(height=3.5)
    axes.plot([0, 1], [0, 1], color=MUTED, linestyle="--", linewidth=1)
    axes.scatter(x, y, s=12 + 220 * counts / counts.max(), alpha=0.75, linewidths=0, clip_on=False, zorder=3)
    stated, observed = (
        ("Probability", "Share present") if predictions.task.multi_label else ("Confidence", "Accuracy")
    )
    axes.set(xlabel=stated, ylabel=observed, xlim=UNIT_RANGE, ylim=UNIT_RANGE)
    return embed(figure, f"{observed} against {stated.lower()}")


def fold_spread(metrics: Mapping[str, Any], labels: Mapping[str, str], names: Sequence[str]) -> Markup:
    """Plot the keys of each fold that `labels` names. `names` is empty if the folds have only numbers."""
    folds, named = metrics["folds"], 0 < len(names) <= MOST_NAMED_FOLDS
    numbers = [fold["fold"] for fold in folds]
    figure, axes = new_figure(height=2.9)
    if None not in metrics["score_interval"]:
        axes.axhspan(*metrics["score_interval"], color=PALETTE[0], alpha=0.12, linewidth=0)
        axes.axhline(metrics["score"], color=PALETTE[0], linewidth=1)
    for (key, label), marker in zip(labels.items(), "ox", strict=False):
        axes.plot(numbers, np.array([fold[key] for fold in folds], float), marker, label=label)
    axes.set(xlabel="Fold", xlim=(-0.6, max(numbers) + 0.6))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if named:
        ticks = [shortened(names[number], 14) for number in numbers]
        axes.set_xticks(numbers, ticks, rotation=90 * (len(ticks) * (1 + max(map(len, ticks))) > 48))
    figure.legend(loc="outside upper center", ncols=2, frameon=False, fontsize=9)
    return embed(figure, "The score of each fold")


def learning_curves(folds: Sequence[Mapping[str, Mapping[str, Sequence[float]]]]) -> dict[str, Markup]:
    """A plot for each component of the model, with a line per fit. base_0, base_1, ... share one plot."""
    components: dict[str, dict[str, list[Sequence[float]]]] = defaultdict(lambda: defaultdict(list))
    for fold in folds:
        for component, curves in fold.items():
            for name, curve in curves.items():
                components[re.sub(r"_\d+\b", "", component)][name].append(curve)
    plots = {}
    for component, fits_by_loss in components.items():
        figure, axes = new_figure(height=2.7)
        for (name, fits), colour in zip(fits_by_loss.items(), PALETTE, strict=False):
            for fit in fits:
                style: Any = {"color": colour, "linewidth": 1, "alpha": 0.7, "marker": "." * (len(fit) < 3)}
                (line,) = axes.plot(np.arange(1, len(fit) + 1), fit, **style)
            line.set_label(name.replace("_", " "))
        axes.set(xlabel="Epoch or boosting round", ylabel="Loss")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.legend(frameon=False, fontsize=9, loc="upper right")
        plots[component] = embed(figure, f"Learning curves of {component}")
    return plots


def tachogram(beats_seconds: Sequence[float]) -> Markup:
    intervals = np.diff(beats_seconds)
    figure, axes = new_figure(height=1.9)
    axes.plot(beats_seconds[1:], intervals, ".-", linewidth=0.8)
    axes.set(xlabel="Time (s)", ylabel="RR interval (s)", ylim=(0, max(1.5, 1.1 * intervals.max(initial=0))))
    return embed(figure, "RR intervals over time")
