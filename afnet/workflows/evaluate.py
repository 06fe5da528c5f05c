"""Run the evaluation that a config asks for. No stored config is ever instantiated."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from afnet.datasets.catalog import SIMULATED_WARNING
from afnet.errors import AfnetError
from afnet.evaluation.beats import score_beats
from afnet.evaluation.comparison import compare, csv_rows, is_sweep
from afnet.evaluation.job import Job, check_output, log_messages, new_output_folder
from afnet.evaluation.matching import load_for_model
from afnet.evaluation.scoring import score_model
from afnet.evaluation.stress.curves import stress_model
from afnet.evaluation.stress.interference_study import study_interference
from afnet.evaluation.suite.runner import run_suite
from afnet.evaluation.trained_model import open_trained_model, results_folder
from afnet.metrics.af_detection import METRICS
from afnet.metrics.classification import classification_metrics
from afnet.reports.beat_scores import write_beat_report
from afnet.reports.class_tables import CLASS_METRICS, class_rows
from afnet.reports.descriptions import in_sentence, metric_name, secondary_metrics
from afnet.reports.episode_scores import write_evaluation_report
from afnet.reports.page import number, percent
from afnet.reports.stored_results import damaged_folder_errors, read_metrics, read_results
from afnet.reports.stress import severity_text
from afnet.reports.suite import HELD_OUT, headline_rows, headline_subgroups, people_notes
from afnet.runs.evaluation_folder import BEATS, EPISODES, EvaluationFolder, open_results
from afnet.runs.run_folder import RunFolder
from afnet.settings.evaluation import SHIPPED, EvaluateSettings, Suite
from afnet.settings.types import as_list
from afnet.task import CHALLENGE, Task

log = logging.getLogger(__name__)

SHIPPED_BEATS = f"{SHIPPED}_beats"


@dataclass(frozen=True)
class Outcome:
    """What to show the user: lines of text, tables with their number of digits, and the report's path."""

    report: Path
    rows: list[dict[str, Any]]
    lines: list[str] = field(default_factory=list)
    digits: int = 3
    titled_tables: Mapping[str, list[dict[str, Any]]] = field(default_factory=dict)


def evaluate(config: EvaluateSettings) -> Outcome:
    if SHIPPED_BEATS in as_list(config.run):
        return _beats(config)
    if config.metric and (config.suite or config.study):
        raise AfnetError("A suite or a study has fixed metrics for AF. Leave out metric=.")
    if config.suite:
        return _suite(config, config.suite)
    if config.study:
        if config.run is not None or config.stress is not None:
            raise AfnetError("A study trains models of its own. Leave out run= and stress=.")
        job = _job(config, "interference")
        rows = study_interference(job, config.study)
        heading = "Accuracy (%) at the greatest severity, and the mean over all severities"
        return Outcome(job.output / "report.html", rows, [heading], digits=1)

    sources = _sources(config.run)
    if len(sources) > 1 or is_sweep(sources[0]):
        if config.stress is not None:
            raise AfnetError("stress= takes one run. For several in turn: -m run=A,B stress=...")
        return _comparison(_job(config, "comparison"), sources)
    if config.stress is not None:
        job = _job(config, "stress")
        rows = [
            row | {"severity": severity_text(row)}
            for row in stress_model(job, open_trained_model(sources[0]))
        ]
        return Outcome(job.output / "report.html", rows)
    if config.data:
        job = _job(config, f"on_{config.data.name}")
        trained = open_trained_model(sources[0])
        data = load_for_model(trained, config.data.given, config.metric_key)
        return _metrics_outcome(score_model(job, trained, data))
    return _report(sources[0], config)


def _sources(run: Any) -> list[str]:
    sources = as_list(run)
    if not sources or not all(type(source) in (str, int) and source != "" for source in sources):
        raise AfnetError(
            f"Set run= to a run folder, a list of them, a model file or {SHIPPED}. --help shows examples."
        )
    return [str(source) for source in sources]


def _job(config: EvaluateSettings, purpose: str) -> Job:
    output = new_output_folder(purpose) if config.output is None else Path(str(config.output)).expanduser()
    check_output(output, config.overwrite)
    config.apply_globally()
    return Job(config, config.torch_device, output)


def _report(source: str, config: EvaluateSettings) -> Outcome:
    """Rewrite the report of a stored run or evaluation, and return its metrics."""
    path = results_folder(source)
    if config.output is not None:
        log.info("A run's own report stays in its folder: nothing is written to %s.", config.output)
    if (path / BEATS).is_file():
        stored = EvaluationFolder(path)
        log_messages([], stored.facts().get("warnings", []))
        return _beats_outcome(stored)
    folder = open_results(path)
    write_evaluation_report(folder)
    facts = folder.facts()
    for warning in [SIMULATED_WARNING] * facts["data"]["simulated"] + facts.get("warnings", []):
        log.warning("%s", warning)
    return _metrics_outcome(folder, config.metric_key)


def _beats(config: EvaluateSettings) -> Outcome:
    others = config.suite, config.study, config.stress, config.metric
    if not config.data or any(others) or len(as_list(config.run)) > 1:
        raise AfnetError(
            f"run={SHIPPED_BEATS} needs a database with beat annotations, such as data=mitdb. "
            "It takes no other run, and no suite=, study=, stress= or metric=."
        )
    return _beats_outcome(score_beats(_job(config, f"beats_on_{config.data.name}"), config.data.given))


def _beats_outcome(folder: RunFolder) -> Outcome:
    rows, scores = write_beat_report(folder), folder.read_json(BEATS)
    heading = f"Beats by EC57: {scores['recordings']} recordings, {scores['people']} people"
    return Outcome(folder.report, rows, [heading], digits=4)


def _comparison(job: Job, sources: list[str]) -> Outcome:
    comparison, faults = compare(job, sources)
    rows = csv_rows(comparison)
    for fault in faults:
        log.warning("Not ranked: %s", fault)
    if len({row["cohort"] for row in rows}) > 1:
        log.warning("These runs differ in records or labels. Only those of one cohort can be compared.")
    else:
        rows = [{key: value for key, value in row.items() if key != "cohort"} for row in rows]
    caution = (
        "Differences from the best are paired, with 95% intervals. The best of many scores is optimistic."
    )
    return Outcome(job.output / "report.html", rows, [*comparison.notes, caution])


def _suite(config: EvaluateSettings, suite: Suite) -> Outcome:
    if config.data or config.study or config.stress is not None:
        raise AfnetError(
            "A suite chooses its own data. Leave out data=, study= and stress=; "
            "suite.databases=[...] narrows it."
        )
    sources = _sources(config.run)
    if len(sources) > 1 or is_sweep(sources[0]):
        raise AfnetError("suite= takes one run. For several in turn: -m run=A,B suite=external")
    job = _job(config, "suite")
    found = run_suite(job, open_trained_model(sources[0]), suite)
    lines = [f"Not scored: {one['name']}. {one['reason']}" for one in found.not_scored]
    lines += people_notes(found.scored)
    if any(row["cohort"] == HELD_OUT for row in (*found.subgroups, *found.classes)):
        lines.append(
            f"afnet's detector, beat types and findings learned from no one in the cohort '{HELD_OUT}'. "
            "They may have learned from the other people."
        )
    tables = {
        "AF against the rest, with 95% intervals by person": _af_table(headline_rows(found.rows)),
        "AF in subgroups, in the first lead": _af_table(headline_subgroups(found.subgroups)),
        "Ventricular rhythms and signal quality: the number of strips by prediction": found.classes,
    }
    return Outcome(job.output / "report.html", [], lines, titled_tables=tables)


def _af_table(rows: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    keys = ("database", "lead", "subgroup", "cohort", "flutter", "records", "af_records")
    return [
        {key: row[key] for key in keys if key in row}
        | {name: _with_interval(row, name) for name in METRICS}
        | {"called_noisy": row["called_noisy"]}
        for row in rows
    ]


def _with_interval(row: Mapping[str, Any], name: str) -> str:
    value, low, high = (row[name + end] for end in ("", "_low", "_high"))
    return "-" if value is None else f"{value:.3f}" + ("" if low is None else f" ({low:.2f}-{high:.2f})")


def _metrics_outcome(folder: RunFolder, metric: str | None = None) -> Outcome:
    """The figures of a folder, led by `metric` or else by the folder's own main metric."""
    facts, task, metrics = folder.facts(), folder.task(), read_metrics(folder)
    is_fixed = facts.get("split", {}).get("fixed", False)
    if metric not in (None, task.metric):
        task, results = replace(task, metric=str(metric)), read_results(folder)
        folds = results.table["fold"].to_numpy() if metrics["folds"] else None
        rescored = classification_metrics(replace(results.predictions, task=task), results.groups, folds)
        metrics = rescored | {"unreadable": metrics["unreadable"]}
    lines = [
        f"{facts['model']} on {facts['data']['name']}: {metrics['records']} {'test ' * is_fixed}records, "
        f"{metrics['unreadable']} unreadable",
        *_score_lines(task, metrics),
    ]
    if facts["data"]["binary"]:
        rates = {"A": "sensitivity", "N": "specificity"}
        lines.append(
            "  ".join(f"{rates[c]} {metrics['recall'][c]:.4f}" for c in rates if metrics["support"][c])
        )
    rows = [
        {"class": row["class"], "records": row["records"]}
        | (
            {key: metrics[key][row["class"]] for key in ("f1", "precision", "recall")}
            if task.metric == CHALLENGE
            else {title: row[key] for key, title in CLASS_METRICS.items()}
        )
        for row in class_rows(task, metrics)
    ]
    if (folder.path / EPISODES).is_file():
        with damaged_folder_errors(folder):
            lines = [*_episode_lines(folder.read_json(EPISODES)), "", "As a classifier of windows:", *lines]
    return Outcome(folder.report, rows, lines)


def _score_lines(task: Task, metrics: Mapping[str, Any]) -> list[str]:
    main, others = "score", {"accuracy": "accuracy", "macro_f1": "mean F1"}
    if task.metric != CHALLENGE:
        main = in_sentence(metric_name(task))
        others = {key: in_sentence(metric_name(task, key)) for key in secondary_metrics(task)}
    others["calibration_error"] = "calibration error"
    score, low, high = (number(value, 4) for value in (metrics["score"], *metrics["score_interval"]))
    deviation, validation = metrics["score_std"], metrics.get("validation_score")
    spread = "" if deviation is None else f", standard deviation over folds {deviation:.4f}"
    return [
        f"{main} {score} (95% interval {low} to {high}{spread})",
        *([] if validation is None else [f"{main} on validation rows {validation:.4f}"]),
        "  ".join(f"{title} {number(metrics[key], 4)}" for key, title in others.items()),
    ]


def _episode_lines(scores: Mapping[str, Any]) -> list[str]:
    origin = "the waveform" if scores["input"] == "waveform" else "beats alone"
    lines = [f"Episodes by EC57, from {origin}: {scores['recordings']} recordings, {scores['people']} people"]
    if scores["people_held_out"]:
        lines.append(
            f"{scores['people_held_out']} people were scored with the model of the fold that held them out"
        )
    for name, score in (("whole", scores["whole"]), ("after 5 min", scores["after_learning"])):
        if score["scored_s"]:
            labels = {"sensitivity": "sensitivity", "specificity": "specificity", "predictivity": "PPV"}
            shares = (f"{label} {number(score[key], 4)}" for key, label in labels.items())
            lines.append(
                f"{name}: {'  '.join(shares)}  unreadable {score['unreadable_s'] / score['scored_s']:.2%}; "
                f"{score['reference_episodes_found']} of {score['reference_episodes']} episodes found, "
                f"{score['detected_episodes_true']} of {score['detected_episodes']} detections true"
            )
    errors = ", ".join(f"{name} {percent(size, 2)}" for name, size in scores["burden_error"].items())
    lines.append(f"error of a person's burden: {errors}")
    if healthy := scores["people_without_af"]:
        alarmed = scores["people_without_af_with_long_episode"]
        lines.append(f"{alarmed} of the {healthy} people without AF got an episode of 30 s or more")
    if scores["cpsc2021_score"] is not None:
        lines.append(f"CPSC 2021 score {scores['cpsc2021_score']:.4f}")
    return lines
