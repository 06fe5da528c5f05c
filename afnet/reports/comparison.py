"""The report that ranks runs against each other, with paired bootstrap intervals."""

import hashlib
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
from afnet.metrics.predictions import Predictions, bootstrap_scores, confidence_interval
from afnet.output.progress import track
from afnet.reports.drawing.figures import MUTED, embed, new_figure
from afnet.reports.page import setting, write_page
from afnet.reports.stored_results import damaged_folder_errors, read_results
from afnet.runs.evaluation_folder import open_results

RUNS_PLOTTED = 20
LONGEST_TICK = 24


@dataclass(frozen=True)
class _Run:
    """A finished run. Its arrays are sorted by record name. `cohort` is a hash of its records and labels."""

    name: str
    path: Path
    facts: dict[str, Any]
    metrics: dict[str, Any]
    cohort: str
    predictions: Predictions
    groups: np.ndarray


def write_comparison(
    runs: Sequence[Path], path: Path, *, failed: Mapping[str, str] = MappingProxyType({}), note: str = ""
) -> list[dict[str, Any]]:
    """Write the page, and return a row for each finished run.

    A cohort is a set of runs that share their records and labels. Runs are ranked only within their cohort.

    Args:
        runs: Run or evaluation folders. The page lists an unfinished or damaged folder without ranking it.
        path: The HTML file to write.
        failed: The cause of failure of each job that is known to have failed.
        note: A banner for the top of the page.

    Returns:
        The rows, with the largest cohort first and the best run first within each cohort. The keys are cohort
        (from 0), rank (from 1), run (its name), path, model, data, score, score_interval, accuracy,
        difference, difference_interval and settings. A difference is from the cohort's best run, and is None
        for that run. The settings are those that differ among the runs on that database.
    """
    cohorts: dict[str, list[_Run]] = {}
    unranked = dict(failed)
    for folder, name in short_names(runs).items():
        try:
            run = _read_run(name, folder)
            cohorts.setdefault(run.cohort, []).append(run)
        except AfnetError as error:
            if not unranked.keys() & {str(folder), folder.name}:
                unranked.setdefault(name, str(error).removeprefix(f"{folder}: "))
    ordered = sorted(cohorts.values(), key=len, reverse=True)
    all_runs = [run for members in ordered for run in members]
    tables = [_table(number, members, all_runs, path.parent) for number, members in enumerate(ordered)]
    write_page(path, "comparison.html", tables=tables, unranked=unranked, note=note)
    return [row for table in tables for row in table["rows"]]


def short_names(paths: Sequence[Path]) -> dict[Path, str]:
    """Name each distinct folder by its path relative to the parent that all the folders share."""
    distinct = {Path(path).resolve(): Path(path) for path in paths}
    common = Path(os.path.commonpath([path.parent for path in distinct] or [Path()]))
    return {given: whole.relative_to(common).as_posix() for whole, given in distinct.items()}


def _read_run(name: str, path: Path) -> _Run:
    folder = open_results(path)
    with damaged_folder_errors(folder):
        results = read_results(folder).labelled
        results = results[np.argsort(results.table["record"].to_numpy())]
        facts, metrics = folder.facts(), folder.read_json("metrics.json")
        content = facts["data"]["binary"], results.table[["record", "digest", "label"]].to_numpy().tolist()
        facts |= {"model": str(facts["model"]), "settings": dict(facts["settings"])}
        metrics = {key: metrics[key] for key in ("score", "score_interval", "accuracy")}
        arrays = results.predictions, results.groups
        return _Run(name, path, facts, metrics, hashlib.sha256(repr(content).encode()).hexdigest(), *arrays)


def _table(number: int, runs: Sequence[_Run], all_runs: Sequence[_Run], page_folder: Path) -> dict[str, Any]:
    runs = sorted(runs, key=lambda run: -run.metrics["score"])
    best = runs[0]
    # Every run uses the best run's groups, so that all runs are scored on the same resamples.
    resampled = [bootstrap_scores(run.predictions, best.groups) for run in track(runs, "Comparing")]
    paired = len(np.unique(best.groups)) > 1
    rows = [
        {
            "cohort": number,
            "rank": 1 + sum(other.metrics["score"] > run.metrics["score"] for other in runs),
            "run": run.name,
            "path": str(run.path),
            "model": run.facts["model"],
            "data": run.facts["data"]["name"],
            **run.metrics,
            "difference": None if run is best else run.metrics["score"] - best.metrics["score"],
            "difference_interval": confidence_interval(scores - resampled[0])
            if paired and run is not best
            else None,
            "settings": _differing_settings(run, [other for other in all_runs if _same_database(run, other)]),
        }
        for run, scores in zip(runs, resampled, strict=True)
    ]
    return {
        "rows": rows,
        "data": best.facts["data"],
        "links": [_link(run.path / "report.html", page_folder) for run in runs],
        "warnings": _warnings(runs),
        "plot": _plot(rows[:RUNS_PLOTTED]) if paired and len(rows) > 1 else None,
    }


def _warnings(runs: Sequence[_Run]) -> list[str]:
    """The distinct warnings. A warning that concerns only some of the runs is prefixed with their names."""
    concerned: dict[str, list[str]] = {}
    for run in runs:
        for text in run.facts.get("warnings", []):
            concerned.setdefault(text, []).append(run.name)
    return [text if len(who) == len(runs) else f"{', '.join(who)}: {text}" for text, who in concerned.items()]


def _link(target: Path, page_folder: Path) -> str:
    return quote(os.fsencode(Path(os.path.relpath(target.resolve(), page_folder.resolve())).as_posix()))


def _same_database(one: _Run, other: _Run) -> bool:
    """This test is wider than a cohort, so that the page shows the setting that separates two cohorts."""
    return one.cohort == other.cohort or one.facts["data"]["name"] == other.facts["data"]["name"]


def _differing_settings(run: _Run, runs: Sequence[_Run]) -> dict[str, Any]:
    """The run's settings that vary among `runs`. A model's own keys are compared only within that model."""
    same_model = [other for other in runs if other.facts["model"] == run.facts["model"]]

    def differs(key: str) -> bool:
        shared = all(key in other.facts["settings"] for other in runs) and not key.endswith("_target_")
        others = runs if shared or not key.startswith("model.") else same_model
        return len({setting(other.facts["settings"].get(key)) for other in others}) > 1

    return {
        key: value for key, value in run.facts["settings"].items() if key != "model.name" and differs(key)
    }


def _plot(rows: Sequence[Mapping[str, Any]]) -> Markup:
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
    axes.set(xlabel="Score minus the best run's score", ylim=(len(rows) - 0.5, -0.5))
    axes.locator_params(axis="x", nbins=5)
    return embed(figure, "Each run's difference from the best, with its interval")
