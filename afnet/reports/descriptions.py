"""How reports and console summaries name a run's metrics, split, thresholds and leads."""

from collections.abc import Mapping
from typing import Any

from afnet.datasets.left_out import abbreviated_list
from afnet.settings.types import as_list
from afnet.task import CHALLENGE, METRIC_NAMES, Task

CLASS_METRIC_WORDS = {
    "f1": "F1",
    "auroc": "area under the ROC curve",
    "auprc": "area under the precision-recall curve",
    "sensitivity": "sensitivity",
    "specificity": "specificity",
    "ppv": "positive predictive value",
}


def metric_name(task: Task, metric: str | None = None, *, binary: bool = False) -> str:
    """The title of a metric, by default the main one. `binary` means labels of AF against the rest."""
    metric = metric or task.metric
    if metric == CHALLENGE and binary:
        return "Score (mean F1)"
    return "Exact match" if metric == "accuracy" and task.multi_label else METRIC_NAMES[metric]


def in_sentence(title: str) -> str:
    """The title of a metric as it is written in the middle of a sentence."""
    return title if title == METRIC_NAMES[CHALLENGE] else title[0].lower() + title[1:]


def metric_definition(task: Task, *, binary: bool = False) -> str:
    """A sentence that defines the main metric."""
    if task.metric == CHALLENGE:
        classes = "AF and not AF" if binary else "N, A and O"
        return f"The score is the mean F1 of {classes}, over all records at once."
    if task.metric == "accuracy":
        meaning = "with every known label right" if task.multi_label else "that are predicted correctly"
        return f"{metric_name(task)} is the share of the records {meaning}."
    words = CLASS_METRIC_WORDS[task.metric.removeprefix("macro_")]
    return f"{metric_name(task)} is the mean, over the classes that occur as labels, of each one's {words}."


def secondary_metrics(task: Task) -> list[str]:
    """The overall metrics that a summary shows after the main one."""
    usual = ("macro_auroc", "macro_auprc" if task.multi_label else "accuracy", "macro_f1")
    return [metric for metric in usual if metric != task.metric]


def fixed_split_sizes(facts: Mapping[str, Any]) -> str:
    """The rest of a sentence that has counted the test records of a fixed split."""
    split = facts["split"]
    values = " or ".join(map(str, as_list(facts["settings"].get("cv.test", split["fold_names"]))))
    validation = f", with {split['validation']} for validation" if split["validation"] else ""
    return (
        f"whose {split['column']} is {values}. "
        f"The model trained on {split['training_only']} others{validation}."
    )


def threshold_source(facts: Mapping[str, Any]) -> str:
    """Sentences on where the thresholds of a multi-label run or evaluation came from."""
    if "trained_on" in facts:
        return "The thresholds are stored in the model. These labels did not change them."
    if facts["settings"].get("thresholds") is not None:
        return "The thresholds come from the setting of that name, and were not fitted."
    rows = (
        "the validation set"
        if facts.get("split", {}).get("validation")
        else "a quarter of the training set, as predicted by a model that trained on the rest"
    )
    return (
        f"Each threshold gives its class the highest F1 on {rows}. No test label was used. "
        "A class with too few positives or negatives there keeps 0.5."
    )


def leads_read(facts: Mapping[str, Any]) -> str:
    """Sentences on the leads that the model read. They are empty if the folder does not name any."""
    leads = facts.get("leads", {})
    if not (channels := leads.get("channels")):
        names = leads.get("single", [])
        if len(names) > 1:
            return (
                f"The model reads one lead at a time. These records are leads {abbreviated_list(names, 12)}."
            )
        return f"The model read lead {names[0]}." if names else ""
    text = f"The model read lead {channels[0]}."
    if len(channels) > 1:
        text = f"The model read {len(channels)} leads together: {', '.join(channels)}."
    if leads["feature_leads"] and leads["feature_leads"] != channels:
        text += f" Its handcrafted features come from {', '.join(leads['feature_leads'])}."
    return text
