"""The plots of a run's report."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from markupsafe import Markup
from matplotlib.ticker import MaxNLocator
from torchmetrics.functional.classification import binary_average_precision, binary_precision_recall_curve

from afnet.classes import CLASSES
from afnet.metrics.classification import CALIBRATION_BINS
from afnet.reports.drawing.figures import CLASS_COLOURS, MUTED, PALETTE, embed, new_figure

UNIT_RANGE = (-0.02, 1.02)


def precision_recall(labels: np.ndarray, probabilities: np.ndarray, names: Mapping[str, str]) -> Markup:
    """The precision-recall curve of each class in `names` against the rest."""
    figure, axes = new_figure(height=3.6)
    for name, title in names.items():
        index = CLASSES.index(name)
        pair = torch.tensor(probabilities[:, index]).clamp(0, 1), torch.tensor(labels == index).long()
        precision, recall, _ = binary_precision_recall_curve(*pair)
        label = f"{title} ({binary_average_precision(*pair):.3f})"
        axes.plot(recall, precision, color=CLASS_COLOURS[name], drawstyle="steps-post", label=label)
    axes.set(xlabel="Sensitivity", ylabel="PPV", xlim=UNIT_RANGE, ylim=UNIT_RANGE)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    return embed(figure, "PPV against sensitivity")


def reliability(labels: np.ndarray, probabilities: np.ndarray) -> Markup:
    confidence, correct = probabilities.max(1), probabilities.argmax(1) == labels
    bins = np.minimum((confidence * CALIBRATION_BINS).astype(int), CALIBRATION_BINS - 1)
    x, y, counts = np.array(
        [
            (confidence[rows].mean(), correct[rows].mean(), rows.sum())
            for rows in np.unique(bins)[:, None] == bins
        ]
    ).T
    figure, axes = new_figure(height=3.6)
    axes.plot([0, 1], [0, 1], color=MUTED, linestyle="--", linewidth=1)
    axes.scatter(x, y, s=8 + 220 * counts / counts.max(), alpha=0.75, linewidths=0, clip_on=False, zorder=3)
    axes.set(xlabel="Confidence", ylabel="Accuracy", xlim=UNIT_RANGE, ylim=UNIT_RANGE)
    return embed(figure, "Accuracy against confidence")


def fold_spread(metrics: Mapping[str, Any]) -> Markup:
    folds = metrics["folds"]
    figure, axes = new_figure(height=2.9)
    axes.axhspan(*metrics["score_interval"], color=PALETTE[0], alpha=0.12, linewidth=0)
    axes.axhline(metrics["score"], color=PALETTE[0], linewidth=1)
    for key, marker in (("score", "o"), ("accuracy", "x")):
        axes.plot([f["fold"] for f in folds], [f[key] for f in folds], marker, label=key.capitalize())
    axes.set(xlabel="Fold", xlim=(-0.6, len(folds) - 0.4))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(loc="outside upper center", ncols=2, frameon=False, fontsize=9)
    return embed(figure, "Score and accuracy of each fold")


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
