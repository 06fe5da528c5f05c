"""The report that ranks runs against each other."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import Any
from urllib.parse import quote

import numpy as np
from markupsafe import Markup

from afnet.errors import AfnetError
from afnet.reports.descriptions import in_sentence, metric_name
from afnet.reports.drawing.figures import MUTED, embed, new_figure
from afnet.reports.page import setting, write_page
from afnet.reports.ranking import ScoredRun, cohorts_of, common_metric, ranked_rows

RUNS_PLOTTED = 20
LONGEST_TICK = 24


@dataclass(frozen=True)
class Comparison:
    """Ranked runs. A cohort is a set of runs that share their records and labels, and has its own table.

    Attributes:
        tables: For each cohort, with the largest first, its `rows`, the `title` of its metric, and `notes`.
        unranked: Why each of the other jobs has no rank.
    """

    tables: list[dict[str, Any]]
    unranked: dict[str, str]

    @classmethod
    def of(
        cls,
        paths: Sequence[Path],
        failed: Mapping[str, str] = MappingProxyType({}),
        metric: str | None = None,
    ) -> "Comparison":
        """Rank run or evaluation folders. An unfinished or damaged folder is listed without a rank.

        Args:
            failed: The cause of failure of each job that is known to have failed.
            metric: The metric to rank by. None takes each cohort's `common_metric`.
        """
        runs, unranked = [], dict(failed)
        for folder, name in short_names(paths).items():
            try:
                runs.append(ScoredRun.read(name, folder))
            except AfnetError as error:
                if not unranked.keys() & {str(folder), folder.name}:
                    unranked.setdefault(name, str(error).removeprefix(f"{folder}: "))
        return cls([_table(cohort, metric, runs) for cohort in cohorts_of(runs)], unranked)

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A row for each ranked run, with the best first within each cohort.

        The keys are cohort (from 0), rank (from 1), run (its name), path, model, data, metric, score,
        score_interval, accuracy, validation_score, difference, difference_interval and settings. A difference
        is from the cohort's best run, and is None for that run. The settings are those that differ among the
        runs on that database.
        """
        return [{"cohort": n, **row} for n, table in enumerate(self.tables) for row in table["rows"]]

    @property
    def notes(self) -> list[str]:
        """What a reader must know of how the runs were ranked."""
        return list(dict.fromkeys(note for table in self.tables for note in table["notes"]))

    def write(self, path: Path, note: str = "") -> None:
        """Write the page, with `note` as a banner at its top."""
        tables = [
            table
            | {"links": [_link(Path(row["path"]) / "report.html", path.parent) for row in table["rows"]]}
            | {"plot": _plot(table["rows"][:RUNS_PLOTTED], table["title"])}
            for table in self.tables
        ]
        write_page(path, "comparison.html", tables=tables, unranked=self.unranked, note=note)


def write_comparison(
    runs: Sequence[Path], path: Path, *, failed: Mapping[str, str] = MappingProxyType({}), note: str = ""
) -> list[dict[str, Any]]:
    """Rank the runs by their own metric, write the page, and return `Comparison.rows`."""
    comparison = Comparison.of(runs, failed)
    comparison.write(path, note)
    return comparison.rows


def short_names(paths: Sequence[Path]) -> dict[Path, str]:
    """Name each distinct folder by its path relative to the parent that all the folders share."""
    distinct = {Path(path).resolve(): Path(path) for path in paths}
    common = Path(os.path.commonpath([path.parent for path in distinct] or [Path()]))
    return {given: whole.relative_to(common).as_posix() for whole, given in distinct.items()}


def _table(cohort: Sequence[ScoredRun], named: str | None, all_runs: Sequence[ScoredRun]) -> dict[str, Any]:
    metric, first = named or common_metric(cohort), cohort[0]
    rows = ranked_rows(cohort, metric, all_runs)
    title = metric_name(first.task, metric, binary=first.facts["data"]["binary"])
    notes = []
    if not named and len(own := sorted({run.task.metric for run in cohort})) > 1:
        notes.append(
            f"These runs have different main metrics ({', '.join(own)}), so all are ranked by "
            f"{in_sentence(title)}, computed from their predictions. "
            "To choose another, pass metric=NAME to evaluate.py."
        )
    if len(cohort) > 1 and any(run.scored_on_test_set for run in cohort):
        notes.append(_test_set_caution(cohort, rows))
    return {
        "rows": rows,
        "title": title,
        "notes": notes,
        "data": first.facts["data"],
        "records": len(first.predictions),
        "fixed": all(run.scored_on_test_set for run in cohort),
        "validated": any(row["validation_score"] is not None for row in rows),
        "warnings": _warnings(cohort),
    }


def _test_set_caution(cohort: Sequence[ScoredRun], rows: Sequence[Mapping[str, Any]]) -> str:
    text = "This ranking is on the test set of a fixed split, so a run chosen by it has an optimistic score."
    if any(row["validation_score"] is None for row in rows):
        return f"{text} Choose by a validation score instead, which cv.validation gives for the main metric."
    keys = "cv.column", "cv.validation"
    if len({setting([run.facts["settings"].get(key) for key in keys]) for run in cohort}) > 1:
        return f"{text} The runs' validation sets differ, so those scores cannot choose between them either."
    best = max(row["validation_score"] for row in rows)
    leaders = sorted(row["run"] for row in rows if row["validation_score"] == best)
    return f"{text} Choose by the validation score instead, which is highest for run {' and '.join(leaders)}."


def _warnings(runs: Sequence[ScoredRun]) -> list[str]:
    """The distinct warnings. A warning that concerns only some of the runs is prefixed with their names."""
    concerned: dict[str, list[str]] = {}
    for run in runs:
        for text in run.facts.get("warnings", []):
            concerned.setdefault(text, []).append(run.name)
    return [text if len(who) == len(runs) else f"{', '.join(who)}: {text}" for text, who in concerned.items()]


def _link(target: Path, page_folder: Path) -> str:
    return quote(os.fsencode(Path(os.path.relpath(target.resolve(), page_folder.resolve())).as_posix()))


def _plot(rows: Sequence[Mapping[str, Any]], title: str) -> Markup | None:
    if not any(row["difference_interval"] for row in rows):
        return None
    figure, axes = new_figure(height=0.9 + 0.28 * len(rows))
    positions = np.arange(len(rows))
    low, high = np.array([row["difference_interval"] or [0, 0] for row in rows]).T
    axes.axvline(0, color=MUTED, linewidth=1)
    axes.hlines(positions, low, high)
    axes.plot([row["difference"] or 0 for row in rows], positions, "o")
    names = [row["run"] if row["model"] in row["run"] else f"{row['run']} ({row['model']})" for row in rows]
    axes.set_yticks(
        positions, [name if len(name) <= LONGEST_TICK else f"…{name[-LONGEST_TICK:]}" for name in names]
    )
    axes.set(xlabel=f"{title} minus the best run's", ylim=(len(rows) - 0.5, -0.5))
    axes.locator_params(axis="x", nbins=5)
    return embed(figure, "Each run's difference from the best, with its interval")
