"""What a run, a search or a sweep prints when it is done."""

import json
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from afnet.cli.printing.results import as_table
from afnet.datasets.catalog import SIMULATED_WARNING
from afnet.output.printable import printable
from afnet.reports.class_tables import CLASS_METRICS, class_rows
from afnet.reports.comparison import Comparison
from afnet.reports.descriptions import fixed_split_sizes, in_sentence, metric_name, secondary_metrics
from afnet.reports.page import number
from afnet.reports.stored_results import read_metrics
from afnet.runs.run_folder import RunFolder
from afnet.task import CHALLENGE, Task
from afnet.workflows.search.trials import search_conclusion

LONGEST_SETTINGS = 80
CHALLENGE_COLUMNS = {key: CLASS_METRICS[key] for key in ("f1", "ppv", "sensitivity")}


def run_summary(path: Path) -> str:
    folder = RunFolder(path)
    facts, task, metrics = folder.facts(), folder.task(), read_metrics(folder)
    data, split = facts["data"], facts.get("split", {})
    columns = CHALLENGE_COLUMNS if task.metric == CHALLENGE else CLASS_METRICS
    classes = [
        {"class": row["class"], "records": row["records"]}
        | {title: row[key] for key, title in columns.items()}
        for row in class_rows(task, metrics)
    ]
    tested = (
        f"{metrics['records']} test records, {fixed_split_sizes(facts)}"
        if split.get("fixed")
        else f"{metrics['records']} records, each scored by the one of {len(metrics['folds'])} folds"
        f"{' by ' + split['column'] if split else ''} that did not train on it"
    )
    return _paragraphs(
        printable(f"model={facts['model']} on data={data['name']}: {tested}"),
        _overall_figures(task, metrics),
        as_table(classes, list(classes[0])),
        "N stands for every rhythm but AF." * data["binary"],
        _files(Report=folder.report, Model=folder.model),
        SIMULATED_WARNING * data["simulated"],
    )


def _overall_figures(task: Task, metrics: Mapping[str, Any]) -> str:
    low, high = map(number, metrics["score_interval"])
    main = "Score" if task.metric == CHALLENGE else metric_name(task)
    lines = {main: f"{number(metrics['score'])}  (95% interval {low} to {high})"}
    if "validation_score" in metrics:
        lines["On validation rows"] = number(metrics["validation_score"])
    for metric in ["accuracy"] if task.metric == CHALLENGE else secondary_metrics(task):
        lines[metric_name(task, metric)] = number(metrics[metric])
    if metrics["unreadable"] and not task.unreadable:
        lines["No prediction"] = f"{metrics['unreadable']} unreadable, counted as wrong"
    width = max(map(len, lines))
    return "\n".join(f"{name:{width}}  {value}" for name, value in lines.items())


def search_summary(path: Path, state: Mapping[str, Any]) -> str:
    best = next(trial for trial in state["trials"] if trial["name"] == state["best"])
    winner, failed = RunFolder(path / best["name"]), sum(bool(trial["error"]) for trial in state["trials"])
    overrides = [f"model.{key}={json.dumps(value)}" for key, value in best["values"].items()]
    task, fixed = winner.task(), state["settings"].get("cv.test") is not None
    score = "score" if task.metric == CHALLENGE else in_sentence(metric_name(task))
    return _paragraphs(
        f"Best of {len(state['trials'])} trials{f' ({failed} failed)' * bool(failed)}: {best['name']}, "
        f"with a searched {score} of {best['score']:.3f}",
        search_conclusion(state),
        f"To train it on {'the whole split' if fixed else 'all records'}, pass these in place of the search:"
        f"\n  model={state['settings']['model.name']} {shlex.join(overrides)}",
        _files(Report=path / "report.html", Model=winner.model),
        SIMULATED_WARNING * winner.facts()["data"]["simulated"],
    )


def sweep_summary(report: Path, comparison: Comparison, note: str) -> str:
    tables = [[_ranking_row(row, table) for row in table["rows"]] for table in comparison.tables]
    return _paragraphs(
        *(as_table(table, list(table[0])) for table in tables),
        "Each table has its own records and labels, so ranks do not compare across them." * (len(tables) > 1),
        *map(printable, comparison.notes),
        note * (len(comparison.rows) > 1),
        _files(Report=report),
        SIMULATED_WARNING * any(table["data"]["simulated"] for table in comparison.tables),
    )


def _ranking_row(row: Mapping[str, Any], table: Mapping[str, Any]) -> dict[str, Any]:
    settings = " ".join(f"{key}={value}" for key, value in row["settings"].items())
    paired = row["difference_interval"]
    return {key: row[key] for key in ("rank", "run", "model", "data")} | {
        "score" if row["metric"] == CHALLENGE else in_sentence(table["title"]): row["score"],
        "95% interval": "{} to {}".format(*map(number, row["score_interval"])),
        "difference from best (paired)": paired and "{:+.3f} to {:+.3f}".format(*paired),
        **({"validation": row["validation_score"]} if table["validated"] else {}),
        "settings": settings if len(settings) <= LONGEST_SETTINGS else f"{settings[:LONGEST_SETTINGS]}...",
    }


def _files(**paths: Path) -> str:
    return "\n".join(f"{name:8}  {printable(str(path))}" for name, path in paths.items())


def _paragraphs(*texts: str) -> str:
    return "\n\n".join(text.rstrip("\n") for text in texts if text) + "\n"
