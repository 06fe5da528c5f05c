"""Bring a dataset to a model's classes and leads, both of which are matched by name."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from afnet.classes import CLASSES
from afnet.datasets.catalog import LOADERS, PUBLIC, build_dataset
from afnet.datasets.class_settings import AUTO, matching_name
from afnet.datasets.left_out import abbreviated_list
from afnet.datasets.records import Dataset
from afnet.errors import AfnetError
from afnet.evaluation.trained_model import TrainedModel
from afnet.features.extractor import LeadLayout
from afnet.task import RHYTHM, UNKNOWN, Task, is_labelled

BINARY_HINT = " To score AF against the rest, set data.binary=true."
Loader = Callable[..., Dataset]


class UnknownClassError(AfnetError):
    """The data has labels that the model cannot predict."""


@dataclass(frozen=True)
class MatchedData:
    """A dataset whose task and channels are those of the model, with notes for the report.

    If the model or the data is binary, the task is the built-in one, with the labels N and A.
    """

    dataset: Dataset
    notes: Sequence[str] = ()


def load_for_model(
    trained: TrainedModel, given: Mapping[str, Any], metric: str | None = None, build: Loader = build_dataset
) -> MatchedData:
    """Load the data that `given` describes. Classes and channels that are null there are the model's."""
    task, channels = trained.pipeline.task, trained.pipeline.layout.channels
    keys = inspect.signature(LOADERS[given["name"]]).parameters if given["name"] in LOADERS else {}
    settings, load = dict(given), partial(build, split_column=trained.split_column)
    if channels and "channels" in keys and given.get("channels") is None:
        settings["channels"] = list(channels)
    has_built_in_labels = set(task.classes) <= set(CLASSES) and not task.multi_label
    if "classes" not in keys or given.get("binary") or has_built_in_labels:
        return match_data(trained, load(settings), metric)
    # A folder's default is false. Its single labels mean the same when they are read as multi-label ones.
    if given.get("multi_label") is None or (task.multi_label and given["name"] not in PUBLIC):
        settings["multi_label"] = task.multi_label
    if given.get("classes") is not None:
        return match_data(trained, load(settings), metric)
    if given["name"] in PUBLIC:
        return match_data(trained, _public_data(task, settings, load), metric)

    # The labels' own names come first, because only they show which classes the data labels at all.
    unknown: UnknownClassError | None = None
    try:
        return match_data(trained, load(settings | {"classes": AUTO}), metric)
    except AfnetError as error:  # `auto` refuses a single class, and names such as NA
        unknown = error if isinstance(error, UnknownClassError) else None
    try:
        dataset = load(settings | {"classes": list(task.classes)})
    except AfnetError as error:
        raise unknown or error from None
    return match_data(trained, _without_unmentioned_classes(dataset), metric)


def match_data(trained: TrainedModel, dataset: Dataset, metric: str | None = None) -> MatchedData:
    """Give loaded data the model's task and channels. `metric` replaces the model's main metric."""
    model = trained.pipeline.task
    dataset, lead_notes = match_channels(trained.pipeline.layout, dataset)
    if dataset.binary or trained.data.get("binary"):
        task, (labels, notes) = RHYTHM, _binary_labels(trained, dataset)
    else:
        task, (labels, notes) = model, _labels_in_classes(model, dataset)
    task = replace(task, metric=metric or model.metric)
    if not is_labelled(task.encode(labels)).any():
        raise AfnetError(
            f"data={dataset.name} has no label for any class of the model, so nothing is scored."
        )
    records = [
        record if record.label == label else replace(record, label=label)
        for record, label in zip(dataset.records, labels, strict=True)
    ]
    binary = dataset.binary or bool(trained.data.get("binary"))
    return MatchedData(replace(dataset, records=records, task=task, binary=binary), [*notes, *lead_notes])


def match_channels(layout: LeadLayout, dataset: Dataset) -> tuple[Dataset, list[str]]:
    """The dataset with the model's leads in the model's order, and a note if optional leads are missing."""
    wanted, held = tuple(layout.channels), tuple(dataset.channels)
    if wanted == held:
        return dataset, []
    if not wanted and len(held) > 1:
        raise AfnetError("This model reads one lead at a time. Choose it with data.lead, not data.channels.")
    if not held and dataset.has_waveforms and len(single := {r.lead for r in dataset.records}) == 1:
        held = tuple(filter(None, single))
    position_of = {name.casefold(): position for position, name in enumerate(held)}
    positions = [position_of.get(name.casefold()) for name in wanted]
    missing = [name for name, position in zip(wanted, positions, strict=True) if position is None]
    if missing and (not layout.optional or len(missing) == len(wanted)):
        raise AfnetError(
            f"This model reads the leads {', '.join(wanted)} together, and data={dataset.name} does not give "
            f"it {', '.join(missing)}. Use data that has those leads, and name them in data.channels."
        )
    records = [
        replace(record, load=partial(_in_order, record.load, positions), lead="" if wanted else held[0])
        for record in dataset.records
        if record.load
    ]
    note = f"The data lacks {', '.join(missing)}. The model trained with leads dropped, and reads the others."
    return replace(dataset, records=records, channels=wanted), [note] * bool(missing)


def _in_order(load: Callable[[], np.ndarray], positions: Sequence[int | None]) -> np.ndarray:
    """The leads at these positions, with NaN for None. Without positions, the one lead as (samples,)."""
    leads = np.atleast_2d(load())
    rows = [np.full_like(leads[0], np.nan) if at is None else leads[at] for at in positions]
    return np.stack(rows) if rows else leads[0]


def _public_data(task: Task, settings: Mapping[str, Any], load: Loader) -> Dataset:
    try:
        return load({**settings, "classes": list(task.classes)})
    except AfnetError as error:
        if "data.classes" not in str(error):
            raise
        raise AfnetError(
            f"data.classes is null, so it takes the model's classes. {error} "
            f"List those of them that this database has.{BINARY_HINT * bool(task.af)}"
        ) from error


def _without_unmentioned_classes(dataset: Dataset) -> Dataset:
    """Multi-label data that never names a class may not label it at all, so that class becomes unknown."""
    task = dataset.task
    if not task.multi_label:
        return dataset
    targets = task.encode(record.label for record in dataset.records)
    targets[:, ~(targets == 1).any(0)] = np.nan
    pairs = zip(dataset.records, task.decode(targets), strict=True)
    return replace(dataset, records=[replace(record, label=label) for record, label in pairs])


def _binary_labels(trained: TrainedModel, dataset: Dataset) -> tuple[list[str], list[str]]:
    """Each record's label as A or N, and a note on what counts as not AF."""
    model = trained.pipeline.task
    model.require_role("af", f"Scoring a model on the binary labels of data={dataset.name}")
    if dataset.task.af is None:
        raise AfnetError(
            f"This model tells AF from the rest, and none of the classes of data={dataset.name} "
            f"({abbreviated_list(dataset.task.classes, 20)}) means AF. If one does, name it in data.roles.af."
        )
    af = dataset.task.encode(record.label for record in dataset.records)[:, dataset.task.role_index("af")]
    labels = ["A" if target == 1 else "N" if target == 0 else UNKNOWN for target in af.tolist()]
    if not dataset.binary:
        others = (
            "the labels N, O and ~ all" if dataset.task.is_rhythm else f"records without {dataset.task.af}"
        )
        return labels, [f"The model is binary, so {others} count as not AF."]
    if trained.data.get("binary"):
        return labels, []
    others = "predictions N, O and ~" if model.is_rhythm else f"predictions other than {model.af}"
    return labels, [f"The labels are binary, so the model's {others} all count as not AF."]


def _labels_in_classes(model: Task, dataset: Dataset) -> tuple[list[str], list[str]]:
    """Each record's label in the model's classes, and a note on the classes that the data does not label."""
    own = dataset.task
    targets = own.encode(record.label for record in dataset.records)
    matched = [matching_name(name, model.classes) for name in own.classes]
    _check_classes(model, dataset, targets, matched)
    if model.multi_label and not own.multi_label:  # "One of these classes" says of neither that it applies.
        targets[(targets > 0) & ((targets > 0).sum(1, keepdims=True) > 1)] = np.nan
    moved = np.full((len(targets), len(model.classes)), np.nan if model.multi_label else 0, np.float32)
    for column, name in enumerate(matched):
        if name:
            moved[:, model.classes.index(name)] = targets[:, column]
    moved[~is_labelled(targets)] = np.nan
    unlabelled = [name for name, column in zip(model.classes, moved.T, strict=True) if np.isnan(column).all()]
    note = (
        f"The data does not label {abbreviated_list(unlabelled, 20)}, so the figures leave that out. "
        "To count a class as absent from every record, list it in data.classes."
    )
    return model.decode(moved), [note] * bool(unlabelled)


def _check_classes(model: Task, dataset: Dataset, targets: np.ndarray, matched: Sequence[str | None]) -> None:
    own, known = dataset.task, abbreviated_list(model.classes, 20)
    unknown = [
        f"{name} (first in {dataset.records[int(rows.argmax())].place})"
        for name, match, rows in zip(own.classes, matched, (targets > 0).T, strict=True)
        if not match and rows.any()
    ]
    if unknown:
        raise UnknownClassError(
            f"data={dataset.name} has labels that the model does not know: {abbreviated_list(unknown, 8)}. "
            f"The model predicts {known}, and the data has {abbreviated_list(own.classes, 20)}."
            + BINARY_HINT
            * bool(model.af and own.is_rhythm)
        )
    if twice := [name for name in matched if name and matched.count(name) > 1]:
        raise AfnetError(
            f"Several classes of data={dataset.name} spell the model's {twice[0]}. Use one name."
        )
    if own.multi_label and not model.multi_label:
        raise AfnetError(
            f"The model predicts exactly one of {known}, and data={dataset.name} is multi-label. "
            "Use data with one label for each record (data.multi_label=false)."
        )
