"""The report of a stress test: the score against the severity of beat errors and of noise."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup

from afnet.datasets.databases import noise
from afnet.reports.descriptions import in_sentence, leads_read, metric_name
from afnet.reports.drawing.figures import MUTED, embed, new_figure
from afnet.reports.page import write_page
from afnet.task import Task

TITLES = {
    "none": "None",
    "shifted": "Shifted beats",
    "missed": "Missed beats",
    "extra": "Extra beats",
    "bw": "Baseline wander",
    "em": "Electrode motion",
    "ma": "Muscle noise",
}
Rows = Sequence[Mapping[str, Any]]


def write_stress_report(path: Path, facts: Mapping[str, Any], rows: Rows) -> None:
    """`rows` are those of stress.csv. The first row is the baseline without stress."""
    clean, *stressed = rows
    noise_rows = [row for row in stressed if row["stress"] in noise.KINDS]
    beat_rows = [row for row in stressed if row["stress"] not in noise.KINDS]
    task = Task.from_json(facts["task"])
    title = metric_name(task, binary=facts["data"]["binary"])
    write_page(
        path,
        "stress.html",
        facts=facts,
        task=task,
        metric=title,
        metric_in_sentence=in_sentence(title),
        leads=leads_read(facts),
        rows=[{**row, "title": TITLES[row["stress"]], "level": severity_text(row)} for row in rows],
        beat_plot=_plot(clean, beat_rows, title, in_decibels=False) if beat_rows else None,
        noise_plot=_plot(clean, noise_rows, title, in_decibels=True) if noise_rows else None,
        noise_credit=noise.CREDIT,
    )


def severity_text(row: Mapping[str, Any]) -> str:
    if row["stress"] == "none":
        return ""
    return f"{row['severity']:g} dB" if row["stress"] in noise.KINDS else f"{100 * row['severity']:g}%"


def _plot(clean: Mapping[str, Any], rows: Rows, title: str, *, in_decibels: bool) -> Markup:
    figure, axes = new_figure(height=3.6)
    for kind in dict.fromkeys(row["stress"] for row in rows):
        points = ([] if in_decibels else [clean]) + [row for row in rows if row["stress"] == kind]
        x, score, low, high = np.array(
            [[point[key] for key in ("severity", "score", "score_low", "score_high")] for point in points]
        ).T
        x = x if in_decibels else 100 * x
        (line,) = axes.plot(x, score, "o-", markersize=4, label=TITLES[kind])
        axes.fill_between(x, low, high, color=line.get_color(), alpha=0.13, linewidth=0)
    axes.axhline(clean["score"], color=MUTED, linestyle="--", linewidth=1, label="No stress")
    axes.set(ylabel=title, ylim=(0, 1.02), xlabel="Beats affected (%)")
    if in_decibels:
        axes.set(xlabel="Signal-to-noise ratio (dB)", xticks=sorted({row["severity"] for row in rows}))
        axes.invert_xaxis()
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    return embed(figure, "Score against severity")
