"""Rank the runs that share their records and labels by one metric, with paired bootstrap intervals."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from afnet.errors import AfnetError
from afnet.metrics.predictions import Predictions, bootstrap_scores, confidence_interval
from afnet.output.progress import track
from afnet.reports.page import setting
from afnet.reports.stored_results import damaged_folder_errors, read_results
from afnet.runs.evaluation_folder import open_results
from afnet.runs.run_folder import SEARCH_FILE
from afnet.task import Task


@dataclass(frozen=True, eq=False)
class ScoredRun:
    """A finished run or evaluation. Its arrays hold the labelled records, sorted by name.

    Attributes:
        labels_key: A hash of the records' names and labels, whatever the order of the classes.
        signals_key: A hash of the records' signals.
    """

    name: str
    path: Path
    facts: dict[str, Any]
    metrics: dict[str, Any]
    predictions: Predictions
    groups: np.ndarray
    labels_key: str
    signals_key: str

    @classmethod
    def read(cls, name: str, path: Path) -> "ScoredRun":
        folder = open_results(path)
        results = read_results(folder).labelled
        with damaged_folder_errors(folder):
            results = results[np.argsort(results.table["record"].to_numpy())]
            facts, stored = folder.facts(), folder.read_json("metrics.json")
            facts |= {"model": str(facts["model"]), "settings": dict(facts["settings"])}
            metrics = {key: stored[key] for key in ("score", "score_interval", "accuracy")}
            metrics["validation_score"] = stored.get("validation_score")
            records, digests = (results.table[column].tolist() for column in ("record", "digest"))
            kind = facts["data"]["binary"], results.predictions.task.multi_label
            labels = kind, records, _labels_by_class(results.predictions)
            return cls(
                name,
                path,
                facts,
                metrics,
                results.predictions,
                results.groups,
                *map(_hash, (labels, digests)),
            )

    @property
    def task(self) -> Task:
        return self.predictions.task

    @property
    def scored_on_test_set(self) -> bool:
        """Whether the score is that of a fixed test set. A search's trials never see that set."""
        return (
            bool(self.facts.get("split", {}).get("fixed")) and not (self.path.parent / SEARCH_FILE).exists()
        )

    def pairs_with(self, other: "ScoredRun") -> bool:
        """Whether both runs scored the same ECGs against the same labels.

        The signals must be identical, unless the runs took different `channels` from the same data.
        """
        leads, sources = zip(*((run._channels, run._source) for run in (self, other)), strict=True)
        other_channels = leads[0] != leads[1] and sources[0] == sources[1]
        return self.labels_key == other.labels_key and (
            self.signals_key == other.signals_key or other_channels
        )

    @property
    def _channels(self) -> list[str]:
        return list(self.facts.get("leads", {}).get("channels", []))

    @property
    def _source(self) -> tuple[Any, ...]:
        return self.facts["data"]["name"], self.facts["settings"].get("data.root")


def cohorts_of(runs: Sequence[ScoredRun]) -> list[list[ScoredRun]]:
    """The sets of runs that can be ranked together, with the largest first."""
    cohorts: list[list[ScoredRun]] = []
    for run in runs:
        if home := next((cohort for cohort in cohorts if all(map(run.pairs_with, cohort))), None):
            home.append(run)
        else:
            cohorts.append([run])
    return sorted(cohorts, key=len, reverse=True)


def common_metric(runs: Sequence[ScoredRun]) -> str:
    """The main metric that the runs share. If they have none, it is the default of their task."""
    defaults = {Task.of(run.task.classes, run.task.multi_label).metric for run in runs}
    return next(
        each.pop() for each in ({r.task.metric for r in runs}, defaults, {"macro_f1"}) if len(each) == 1
    )


def ranked_rows(
    cohort: Sequence[ScoredRun], metric: str, all_runs: Sequence[ScoredRun]
) -> list[dict[str, Any]]:
    """A row for each run of one cohort, with the best first. `Comparison.rows` lists the keys."""
    runs = sorted((_rescored(run, metric) for run in cohort), key=lambda run: -run.metrics["score"])
    best = runs[0]
    # Every run uses the best run's groups, so that all runs are scored on the same resamples.
    resampled = [bootstrap_scores(run.predictions, best.groups) for run in track(runs, "Comparing")]
    paired = len(np.unique(best.groups)) > 1
    return [
        {
            "rank": 1 + sum(other.metrics["score"] > run.metrics["score"] for other in runs),
            "run": run.name,
            "path": str(run.path),
            "model": run.facts["model"],
            "data": run.facts["data"]["name"],
            "metric": metric,
            **run.metrics,
            "difference": None if run is best else run.metrics["score"] - best.metrics["score"],
            "difference_interval": confidence_interval(scores - resampled[0])
            if paired and run is not best
            else None,
            "settings": _differing_settings(run, [other for other in all_runs if _same_database(run, other)]),
        }
        for run, scores in zip(runs, resampled, strict=True)
    ]


def _rescored(run: ScoredRun, metric: str) -> ScoredRun:
    """The run with `metric` as its main metric. Its validation score is dropped if that is of another."""
    predictions = replace(run.predictions, task=replace(run.task, metric=metric))
    if np.isnan(score := predictions.score()):
        raise AfnetError(
            f"{run.path}: its labels leave {metric} undefined. Choose another, as in metric=accuracy."
        )
    if metric == run.task.metric:
        return run
    interval = confidence_interval(bootstrap_scores(predictions, run.groups))
    metrics = run.metrics | {"score": score, "score_interval": interval, "validation_score": None}
    return replace(run, predictions=predictions, metrics=metrics)


def _labels_by_class(predictions: Predictions) -> list[tuple[str, bytes]]:
    """The targets of each class that the labels say anything about."""
    targets, task = np.nan_to_num(predictions.targets, nan=-1), predictions.task
    used = (targets >= 0 if task.multi_label else targets > 0).any(0)
    return sorted((task.classes[column], targets[:, column].tobytes()) for column in np.flatnonzero(used))


def _hash(content: object) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()


def _same_database(one: ScoredRun, other: ScoredRun) -> bool:
    """This test is wider than a cohort, so that the page shows the setting that separates two cohorts."""
    return one.pairs_with(other) or one.facts["data"]["name"] == other.facts["data"]["name"]


def _differing_settings(run: ScoredRun, runs: Sequence[ScoredRun]) -> dict[str, Any]:
    """The run's settings that vary among `runs`. A model's own keys are compared only within that model."""
    same_model = [other for other in runs if other.facts["model"] == run.facts["model"]]

    def differs(key: str) -> bool:
        shared = all(key in other.facts["settings"] for other in runs) and not key.endswith("_target_")
        others = runs if shared or not key.startswith("model.") else same_model
        return len({setting(other.facts["settings"].get(key)) for other in others}) > 1

    return {
        key: value for key, value in run.facts["settings"].items() if key != "model.name" and differs(key)
    }
