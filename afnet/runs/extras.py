"""Load the databases that `extra` names, with their labels in the scored data's task."""

import re
from dataclasses import replace
from typing import Any

from afnet.datasets.catalog import databases_sharing_people, load_dataset, log_class_counts
from afnet.datasets.damage.copies import check_kinds
from afnet.datasets.diagnoses import LABEL_OF_RHYTHM
from afnet.datasets.held_out import held_out_mask
from afnet.datasets.label_columns import with_column_warnings
from afnet.datasets.records import Dataset, Record
from afnet.errors import AfnetError
from afnet.settings.training import Extra, TrainSettings
from afnet.settings.types import as_list
from afnet.task import AND, OR, RHYTHM, UNKNOWN, Task

# Hospitals call a rate under 60 bpm bradycardia, but the Challenge labels most of 50 to 60 bpm as normal.
EITHER_N_OR_O = ("sinus bradycardia",)


def load_extras(config: TrainSettings, scored: Dataset) -> list[Dataset]:
    """Load the databases in `extra`. Refuse one whose overlap with `scored` cannot be traced."""
    check_kinds(config.damage)
    datasets = [load_extra(extra, scored) for extra in config.extras]
    if any(config.damage.values()):
        scored.task.require_rhythm("damage")
        if scored.channels:
            raise AfnetError("damage works on one lead. Leave out data.channels, or set every damage to 0.")
    if any(config.damage.values()) and not any(dataset.has_waveforms for dataset in (scored, *datasets)):
        raise AfnetError(f"damage needs waveforms, and data={scored.name} holds only beat annotations.")
    for extra in datasets:
        identified = all(record.identity for dataset in (scored, extra) for record in dataset.records)
        if extra.name in databases_sharing_people(scored.name) and not identified:
            raise AfnetError(
                f"{extra.name} holds people of data={scored.name}, and afnet cannot tell which. "
                "Leave it out of extra."
            )
    return datasets


def load_extra(extra: Extra, scored: Dataset) -> Dataset:
    """An extra database with the scored data's leads, and with its labels in the scored data's task."""
    channels: dict[str, Any] = {"channels": list(scored.channels)} if scored.channels else {}
    try:
        dataset = with_column_warnings(load_dataset(**channels | extra.data), None)
        if dataset.channels != scored.channels:
            raise AfnetError(f"{dataset.name} has other channels than the scored data. Leave out its own.")
        dataset = replace(dataset, records=_chosen_records(extra, dataset))
        if scored.task.is_rhythm and not dataset.task.is_rhythm and any(r.rhythm for r in dataset.records):
            dataset = _labelled_by_rhythm(dataset)
        records = [replace(r, label=_label_in(scored.task, r, dataset)) for r in dataset.records]
        scored.task.encode(record.label for record in records)
        dataset = replace(dataset, records=records, task=scored.task)
    except AfnetError as error:
        raise AfnetError("In extra: " + re.sub(r"(?<!\S)data\.(?=[a-z])", "its ", str(error))) from error
    log_class_counts(dataset, "extra")
    return dataset


def _chosen_records(extra: Extra, dataset: Dataset) -> list[Record]:
    records = dataset.records
    if extra.without_test_people:
        held_out = held_out_mask(dataset, extra.data.get("root"))
        records = [record for record, is_test in zip(records, held_out, strict=True) if not is_test]
    if wanted := as_list(extra.rhythms):
        present = sorted({record.rhythm for record in dataset.records} - {""})
        if unknown := [rhythm for rhythm in wanted if rhythm not in (*present, *LABEL_OF_RHYTHM)]:
            raise AfnetError(
                f"{dataset.name} has no rhythm {unknown[0]!r}. It has {'; '.join(present) or 'none'}."
            )
        records = [record for record in records if record.rhythm in wanted]
    if not records:
        raise AfnetError(f"rhythms and without_test_people leave nothing of {dataset.name}.")
    return records


def _labelled_by_rhythm(dataset: Dataset) -> Dataset:
    """Give another task's records the classes of their rhythms. Drop those whose rhythm is in doubt."""
    known = [record for record in dataset.records if record.rhythm in LABEL_OF_RHYTHM]
    records = [replace(record, label=LABEL_OF_RHYTHM[record.rhythm]) for record in known]
    return replace(dataset, records=records, task=RHYTHM, binary=True)


def _label_in(task: Task, record: Record, dataset: Dataset) -> str:
    """An extra record's label in the run's task. Classes are matched by name."""
    if dataset.task.is_rhythm and task.normal == "N" and "O" in task.classes:
        ambiguous = (dataset.binary and record.label == "N") or record.rhythm in EITHER_N_OR_O
        return f"N{OR}O" if ambiguous else record.label
    if not task.multi_label or record.label == UNKNOWN:
        return record.label
    shared = [entry for entry in record.label.split(AND) if entry.removesuffix(UNKNOWN) in task.classes]
    unlabelled = [name + UNKNOWN for name in task.classes if name not in dataset.task.classes]
    if len(unlabelled) == len(task.classes):
        raise AfnetError(f"{dataset.name} has none of the classes {', '.join(task.classes)}.")
    return AND.join([*shared, *unlabelled])
