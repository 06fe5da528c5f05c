"""Run the evaluation that a config asks for. No stored config is ever instantiated."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from afnet.classes import CLASSES
from afnet.datasets.catalog import SIMULATED_WARNING, build_dataset
from afnet.errors import AfnetError
from afnet.evaluation.comparison import compare, csv_rows, is_sweep
from afnet.evaluation.job import Job, check_output, new_output_folder
from afnet.evaluation.scoring import score_model
from afnet.evaluation.stress.curves import stress_model
from afnet.evaluation.stress.interference_study import study_interference
from afnet.evaluation.suite.runner import run_suite
from afnet.evaluation.trained_model import open_trained_model, results_folder
from afnet.metrics.af_detection import METRICS
from afnet.reports.episode_scores import write_evaluation_report
from afnet.reports.page import number, percent
from afnet.reports.stored_results import damaged_folder_errors
from afnet.reports.stress import severity_text
from afnet.reports.suite import headline_rows
from afnet.runs.evaluation_folder import EPISODES, open_results
from afnet.runs.run_folder import RunFolder
from afnet.settings.evaluation import SHIPPED, EvaluateSettings, Suite
from afnet.settings.types import as_list

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    """What to show the user: lines of text, a table with its number of digits, and the report's path."""

    report: Path
    rows: list[dict[str, Any]]
    lines: list[str] = field(default_factory=list)
    digits: int = 3


def evaluate(config: EvaluateSettings) -> Outcome:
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
        return _metrics_outcome(
            score_model(job, open_trained_model(sources[0]), build_dataset(config.data.given))
        )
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
    folder = open_results(path)
    write_evaluation_report(folder)
    facts = folder.facts()
    for warning in [SIMULATED_WARNING] * facts["data"]["simulated"] + facts.get("warnings", []):
        log.warning("%s", warning)
    return _metrics_outcome(folder)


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
    rows = [
        {key: row[key] for key in ("database", "lead", "flutter", "records", "af_records")}
        | {name: _with_interval(row, name) for name in METRICS}
        | {"called_noisy": row["called_noisy"]}
        for row in headline_rows(found.rows)
    ]
    return Outcome(
        job.output / "report.html", rows, [*lines, "AF against the rest, with 95% intervals by person"]
    )


def _with_interval(row: Mapping[str, Any], name: str) -> str:
    value, low, high = (row[name + end] for end in ("", "_low", "_high"))
    return "-" if value is None else f"{value:.3f}" + ("" if low is None else f" ({low:.2f}-{high:.2f})")


def _metrics_outcome(folder: RunFolder) -> Outcome:
    facts, metrics = folder.facts(), folder.read_json("metrics.json")
    low, high = metrics["score_interval"]
    spread = (
        "" if metrics["score_std"] is None else f", standard deviation over folds {metrics['score_std']:.4f}"
    )
    lines = [
        f"{facts['model']} on {facts['data']['name']}: {metrics['records']} records, "
        f"{metrics['unreadable']} unreadable",
        f"score {metrics['score']:.4f} (95% interval {low:.4f} to {high:.4f}{spread})",
        f"accuracy {metrics['accuracy']:.4f}  mean F1 {metrics['macro_f1']:.4f}  "
        f"calibration error {metrics['calibration_error']:.4f}",
    ]
    labelled = [name for name in CLASSES if metrics["support"][name]]
    if facts["data"]["binary"]:
        rates = {"A": "sensitivity", "N": "specificity"}
        lines.append("  ".join(f"{rates[c]} {metrics['recall'][c]:.4f}" for c in rates if c in labelled))
    rows = [
        {"class": name, "records": metrics["support"][name]}
        | {key: metrics[key][name] for key in ("f1", "precision", "recall")}
        for name in labelled
    ]
    if (folder.path / EPISODES).is_file():
        with damaged_folder_errors(folder):
            lines = [*_episode_lines(folder.read_json(EPISODES)), "", "As a classifier of windows:", *lines]
    return Outcome(folder.report, rows, lines)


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
