"""The report of the interference study: each feature's accuracy against the number of wrong beats."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

from markupsafe import Markup
from matplotlib.ticker import MaxNLocator

from afnet.reports.drawing.figures import PALETTE, embed, new_figure
from afnet.reports.page import write_page

EXPERIMENTS = {"A1": "Beats shifted a little", "A2": "Beats shifted far", "B": "Beats missed"}
PAPER_AF_SHARE = 210 / 330
Rows = Sequence[Mapping[str, Any]]


def write_interference_report(path: Path, facts: Mapping[str, Any], rows: Rows) -> None:
    """`rows` are those of interference.csv."""
    table = summary(rows)
    features = [row["feature"] for row in table]
    write_page(
        path,
        "interference.html",
        facts=facts,
        table=table,
        reweighted=summary(rows, PAPER_AF_SHARE),
        paper_af_share=PAPER_AF_SHARE,
        unreadable=max(row["unreadable"] for row in rows),
        plots={experiment: _plot(rows, experiment, features) for experiment in EXPERIMENTS},
    )


def summary(rows: Rows, af_share: float | None = None) -> list[dict[str, Any]]:
    """A row for each feature, with its accuracy in percent at each experiment's greatest severity.

    The key `mean` averages over every severity of every experiment, and the rows are sorted by it.
    With `af_share`, each accuracy is the one that the same sensitivity and specificity give at that
    prevalence of AF.
    """
    table: dict[str, dict[str, Any]] = {}
    stressed: dict[str, list[float]] = defaultdict(list)
    for row in sorted(rows, key=lambda row: row["beats"]):
        accuracy = row["accuracy"]
        if af_share is not None:
            accuracy = af_share * row["sensitivity"] + (1 - af_share) * row["specificity"]
        blank = {"feature": row["feature"], **dict.fromkeys(("original", *EXPERIMENTS))}
        table.setdefault(row["feature"], blank)[row["experiment"]] = 100 * accuracy
        if row["experiment"] in EXPERIMENTS:
            stressed[row["feature"]].append(100 * accuracy)
    for feature, accuracies in stressed.items():
        table[feature]["mean"] = sum(accuracies) / len(accuracies)
    return sorted(table.values(), key=lambda entry: -entry["mean"])


def _plot(rows: Rows, experiment: str, features: Sequence[str]) -> Markup:
    figure, axes = new_figure(height=3.4 + 0.07 * len(features))
    styles = cycle([(colour, line) for line in ("o-", "s--", "^:") for colour in PALETTE])
    for feature, (colour, line) in zip(features, styles, strict=False):
        points = [r for r in rows if r["feature"] == feature and r["experiment"] in ("original", experiment)]
        x, y = [point["beats"] for point in points], [100 * point["accuracy"] for point in points]
        axes.plot(x, y, line, color=colour, markersize=3, linewidth=1.2, label=feature)
    lowest = 100 * min(row["accuracy"] for row in rows)
    axes.set(xlabel=EXPERIMENTS[experiment], ylabel="Accuracy (%)", ylim=(lowest - 3, 101))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=8.5, handlelength=2.6)
    return embed(figure, f"Accuracy of each feature in experiment {experiment}")
