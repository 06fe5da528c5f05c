"""The report of a run, made only from the files in its folder. An evaluation gets the same page."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from afnet.metrics.predictions import Predictions
from afnet.reports import class_tables, descriptions
from afnet.reports.drawing import run_figures
from afnet.reports.drawing.ecg_paper import ecg_paper
from afnet.reports.drawing.figures import CLASS_COLOURS, PALETTE
from afnet.reports.feature_labels import feature_label
from afnet.reports.page import write_page
from afnet.reports.stored_results import damaged_folder_errors, read_metrics, read_results
from afnet.runs.run_folder import RunFolder
from afnet.task import AND, OR, UNKNOWN, Task

BINARY_NAMES = {"N": "Not AF", "A": "AF", "O": "Other rhythm", "~": "Unreadable"}
WEAKEST_COLOURED = 5


def write_run_report(folder: RunFolder, path: Path | None = None) -> Path:
    with damaged_folder_errors(folder):
        write_page(path or folder.report, "run.html", **_context(folder))
    return path or folder.report


def _context(folder: RunFolder) -> dict[str, Any]:
    results = read_results(folder).labelled
    facts, metrics, details = folder.facts(), read_metrics(folder), folder.read_json("details.json")
    predictions, task, binary = results.predictions, results.predictions.task, facts["data"]["binary"]
    names = BINARY_NAMES if binary and task.is_rhythm else task.class_names
    importance = sorted(details.get("importance", {}).items(), key=lambda item: -item[1])
    titles = {
        metric: descriptions.metric_name(task, metric, binary=binary)
        for metric in (task.metric, "accuracy", *descriptions.secondary_metrics(task))
    }
    return {
        "facts": facts,
        "task": task,
        "metrics": metrics,
        "binary": binary,
        "names": names,
        "titles": titles,
        "secondary": descriptions.secondary_metrics(task),
        "definition": descriptions.metric_definition(task, binary=binary),
        "leads": descriptions.leads_read(facts),
        "groups": len(np.unique(results.groups)),
        **_class_context(predictions, facts, metrics),
        **_fold_context(results.table, facts, metrics, titles),
        **_probability_context(predictions, metrics, binary),
        "curves": run_figures.learning_curves(details.get("curves", [])),
        "importance": [(feature_label(name, task), share) for name, share in importance],
        "members": details.get("members", {}),
        "mistakes": [_described(mistake, task, names) for mistake in details["mistakes"]],
    }


def _class_context(
    predictions: Predictions, facts: Mapping[str, Any], metrics: Mapping[str, Any]
) -> dict[str, Any]:
    task = predictions.task
    context = {
        "labelled": [name for name in task.classes if metrics["support"][name]],
        "class_metrics": class_tables.CLASS_METRICS,
        "class_rows": class_tables.class_rows(task, metrics),
        "macro_row": class_tables.macro_row(metrics),
    }
    if not task.multi_label:
        return context | {"confusion": class_tables.confusion_table(task, metrics)}
    decisions = class_tables.decision_rows(predictions, metrics)
    return context | {"decisions": decisions, "threshold_source": descriptions.threshold_source(facts)}


def _fold_context(
    table: pd.DataFrame, facts: Mapping[str, Any], metrics: Mapping[str, Any], titles: Mapping[str, str]
) -> dict[str, Any]:
    split = facts.get("split", {})
    has_folds = bool(metrics["folds"]) and not split.get("fixed")
    people = table.groupby("fold")["person"]
    one_person_each = has_folds and people.nunique().max() == 1
    keys = {"score": titles[metrics["metric"]]}
    if metrics["metric"] != "accuracy" and not facts.get("task", {}).get("multi_label"):
        keys["accuracy"] = titles["accuracy"]
    return {
        "split": split,
        "has_folds": has_folds,
        "fold_columns": keys,
        "fold_people": people.first().to_dict() if one_person_each else {},
        "fold_spread": has_folds and run_figures.fold_spread(metrics, keys, split.get("fold_names", [])),
    }


def _probability_context(
    predictions: Predictions, metrics: Mapping[str, Any], binary: bool
) -> dict[str, Any]:
    """The curves of the classes that have both positives and negatives. Of many, the weakest are coloured."""
    task = predictions.task
    drawn = [name for name in task.classes if metrics["auroc"][name] is not None]
    if task.is_rhythm:
        drawn = [name for name in drawn if name == task.af or not binary]
        legend = {name: CLASS_COLOURS[name] for name in drawn}
    else:
        weakest = sorted(drawn, key=metrics["auroc"].get)[:WEAKEST_COLOURED]
        legend = dict(zip(drawn if len(drawn) <= len(PALETTE) else weakest, PALETTE, strict=False))
    colours = {task.classes.index(name): legend.get(name) for name in drawn}
    return {
        "legend": legend,
        "faint_curves": len(drawn) - len(legend),
        "roc": drawn and run_figures.roc(predictions, colours),
        "precision_recall": drawn and run_figures.precision_recall(predictions, colours),
        "reliability": run_figures.reliability(predictions),
    }


def _described(mistake: Mapping[str, Any], task: Task, names: Mapping[str, str]) -> dict[str, Any]:
    """A mistake of details.json with its picture, and with its classes as the report names them."""
    if mistake["signal"]:
        picture = ecg_paper(np.array(mistake["signal"], dtype=float), mistake["fs"], mistake["beats"])
    else:
        picture = run_figures.tachogram(mistake["beats"])
    probability = dict(zip(task.classes, mistake["probabilities"], strict=True))
    entries = mistake["label"].split(AND if task.multi_label else OR)
    labels = [name for name in entries if name and not name.endswith(UNKNOWN)]
    predicted = [name for name in mistake["predicted"].split(AND) if name]
    wrong = [name for name in predicted if name + UNKNOWN not in entries and name not in labels]
    return {
        "lead": "",
        **mistake,
        "picture": picture,
        "labels": [names[name] for name in labels],
        "missed": [(names[name], probability[name]) for name in labels if name not in predicted],
        "wrong": [(names[name], probability[name]) for name in (wrong if task.multi_label else predicted)],
    }
