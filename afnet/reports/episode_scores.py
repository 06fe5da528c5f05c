"""The report of an episode model on an annotated database."""

from collections.abc import Mapping, Sequence
from typing import Any

from markupsafe import Markup
from matplotlib.ticker import PercentFormatter

from afnet.output.clock import clock
from afnet.reports.drawing.figures import MUTED, PALETTE, embed, new_figure
from afnet.reports.page import write_page
from afnet.reports.run import write_run_report
from afnet.reports.stored_results import damaged_folder_errors
from afnet.runs.evaluation_folder import EPISODES, WINDOWS_REPORT
from afnet.runs.run_folder import RunFolder


def write_evaluation_report(folder: RunFolder) -> None:
    """Write report.html. If episodes were scored, it shows them, and windows get a page of their own."""
    if not (folder.path / EPISODES).is_file():
        write_run_report(folder)
        return
    write_run_report(folder, folder.path / WINDOWS_REPORT)
    with damaged_folder_errors(folder):
        scores = folder.read_json(EPISODES)
        people = sorted(scores["by_person"], key=lambda row: -abs(row["burden_error"] or 0))
        write_page(
            folder.report,
            "episode_scores.html",
            facts=folder.facts(),
            scores=scores,
            people=people,
            plot=_burden_plot(people),
            clock=clock,
            windows=WINDOWS_REPORT,
        )


def _burden_plot(people: Sequence[Mapping[str, Any]]) -> Markup:
    figure, axes = new_figure(3.8, 3.6)
    axes.plot([0, 1], [0, 1], color=MUTED, linewidth=0.8)
    true, detected = ([row[key] or 0 for row in people] for key in ("true_burden", "found_burden"))
    axes.plot(true, detected, "o", color=PALETTE[0], alpha=0.6, markersize=5)
    axes.set(xlabel="True burden", ylabel="Detected burden")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    return embed(figure, "Detected burden against true burden, with a dot for each person")
