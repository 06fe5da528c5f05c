"""A run's split of its records into training, validation and test rows. No person crosses it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from afnet.datasets.left_out import abbreviated_list
from afnet.datasets.records import Record, canonical_id
from afnet.errors import AfnetError
from afnet.metrics.predictions import Predictions
from afnet.runs.folds import assign_folds, check_folds
from afnet.settings.training import CrossValidation
from afnet.settings.types import as_list
from afnet.task import Task, is_labelled, sorted_names

FINAL = "final"
TRAINING_ONLY, VALIDATION = -1, -2


@dataclass(frozen=True, eq=False)
class Split:
    """Where each record of a run belongs.

    Attributes:
        folds: For each record, the number of the fold that tests it, or `TRAINING_ONLY` or `VALIDATION`.
        column: The column that gave the folds. None for k-fold cross-validation.
        fold_names: The value of that column for each fold.
        fixed: Whether there is one fixed test set. Its model is then the run's model, with no final fit.
    """

    folds: np.ndarray
    column: str | None = None
    fold_names: Sequence[str] = ()
    fixed: bool = False

    @property
    def count(self) -> int:
        return int(self.folds.max()) + 1

    @property
    def fits(self) -> list[int | str]:
        """The models that a run fits: one for each fold, and a final one unless the split is fixed."""
        return [*range(self.count), *[FINAL] * (not self.fixed)]

    @property
    def tested(self) -> np.ndarray:
        return self.folds >= 0

    @property
    def validation(self) -> np.ndarray:
        return self.folds == VALIDATION

    def test(self, fit: int | str) -> np.ndarray:
        """A mask of the rows that one of `fits` predicts. The final fit has none."""
        return np.zeros(len(self.folds), bool) if fit == FINAL else self.folds == fit

    def training(self, fit: int | str) -> np.ndarray:
        return ~self.test(fit) & ~self.validation

    def warnings(self, task: Task, targets: np.ndarray) -> list[str]:
        """Name the classes that a fold tests although its model never learned them."""
        present, unlearned = targets == 1, np.zeros(len(task.classes), bool)
        for fold in range(self.count):
            unlearned |= present[self.test(fold)].any(0) & ~present[self.training(fold)].any(0)
        names = [name for name, missing in zip(task.classes, unlearned, strict=True) if missing]
        return [
            f"These classes are tested on a model that had no record of them to learn from: "
            f"{abbreviated_list(names)}. Their figures are too low, and can be under chance."
        ] * bool(names)

    def facts(self) -> dict[str, Any]:
        """What run.json says of a split that came from a column."""
        sizes = {"training_only": self.folds == TRAINING_ONLY, "validation": self.validation}
        return {"column": self.column, "fold_names": list(self.fold_names), "fixed": self.fixed} | {
            name: int(rows.sum()) for name, rows in sizes.items()
        }


def make_split(
    cv: CrossValidation, task: Task, records: Sequence[Record], groups: np.ndarray, seed: int
) -> Split:
    """The split that the settings ask for. Records with the same number in `groups` stay together."""
    targets = task.encode(record.label for record in records)
    if cv.column is None:
        check_split(cv, task, records)
        return Split(assign_folds(task.strata(targets), groups, cv.folds, seed))
    split = _column_split(cv, records)
    _check_no_crossing(split, records, groups)
    _check_labels(split, task, targets)
    return split


def check_split(cv: CrossValidation, task: Task, records: Sequence[Record]) -> None:
    """Refuse a split that cannot work, as far as that shows before any signal is read."""
    people = np.unique([record.person for record in records], return_inverse=True)[1]
    if cv.column is not None:
        make_split(cv, task, records, people, 0)
    elif cv.test is not None or cv.validation is not None:
        raise AfnetError("cv.test and cv.validation list values of a column. Name it, as in cv.column=fold.")
    else:
        check_folds(task, task.encode(record.label for record in records), people.max() + 1, cv.folds)


def _column_split(cv: CrossValidation, records: Sequence[Record]) -> Split:
    column = str(cv.column)
    values = np.array(_column_values(column, records))
    names = sorted_names(values.tolist())
    test, validation = (
        _chosen_values(key, getattr(cv, key), column, names) for key in ("test", "validation")
    )
    if both := set(test) & set(validation):
        raise AfnetError(f"cv.test and cv.validation both list {', '.join(sorted(both))}. Keep them apart.")
    rest = [name for name in names if name not in (*test, *validation)]
    if len(rest) < (1 if test else 2):
        raise AfnetError(
            f"cv.column={column} has the values {', '.join(names)}, and none is left to train on."
        )
    fold_of = dict.fromkeys(validation, VALIDATION)
    if test:
        fold_of |= dict.fromkeys(test, 0) | dict.fromkeys(rest, TRAINING_ONLY)
    else:
        fold_of |= {name: number for number, name in enumerate(rest)}
    folds = np.array([fold_of[value] for value in values.tolist()])
    return Split(folds, column, ["+".join(test)] if test else rest, fixed=bool(test))


def _column_values(column: str, records: Sequence[Record]) -> list[str]:
    offered = {name.casefold(): name for record in records for name in record.columns}
    if column.casefold() not in offered:
        if column.casefold() == "person":
            return [canonical_id(record.person) for record in records]
        others = f"It has {', '.join(offered.values())}." if offered else "It has only records and labels."
        raise AfnetError(f"cv.column={column}: the data has no such column. {others}")
    values = [canonical_id(record.columns.get(offered[column.casefold()], "")) for record in records]
    if empty := [record.place for record, value in zip(records, values, strict=True) if not value]:
        raise AfnetError(f"cv.column={column} is empty for {abbreviated_list(empty)}. Give each a value.")
    return values


def _chosen_values(key: str, setting: Any, column: str, names: Sequence[str]) -> list[str]:
    chosen = list(dict.fromkeys(canonical_id(str(value)) for value in as_list(setting)))
    if unknown := [value for value in chosen if value not in names]:
        raise AfnetError(
            f"cv.{key} lists {', '.join(unknown)}, and no record has that in the column {column}. "
            f"Its values are {abbreviated_list(names, 30)}."
        )
    return chosen


def _check_no_crossing(split: Split, records: Sequence[Record], groups: np.ndarray) -> None:
    first_of_group: dict[int, int] = {}
    crossings: dict[int, tuple[int, int]] = {}
    for row, group in enumerate(groups.tolist()):
        if split.folds[first := first_of_group.setdefault(group, row)] != split.folds[row]:
            crossings.setdefault(group, (first, row))
    if not crossings:
        return
    values, lines = _column_values(str(split.column), records), []
    for rows in list(crossings.values())[:10]:
        one, other = (records[row] for row in rows)
        cause = f"are both of person {one.person}" if one.person == other.person else "share a signal"
        sides = " and ".join(values[row] for row in rows)
        lines.append(f"{one.place} and {other.place} {cause}, but have {split.column} {sides}")
    raise AfnetError(
        f"cv.column={split.column} would test the model on people or signals that it has learned from, in "
        f"{len(crossings)} case{'s' * (len(crossings) > 1)}. Move each to one side:\n  " + "\n  ".join(lines)
    )


def _check_labels(split: Split, task: Task, targets: np.ndarray) -> None:
    for fold, name in enumerate(split.fold_names):
        taught = targets[split.training(fold)]
        if len(np.unique(taught[is_labelled(taught)] == 1, axis=0)) < 2:
            raise AfnetError(
                f"Without {split.column} {name}, the training rows all have the same label, or none. "
                "A model cannot learn from them."
            )
    if split.validation.any() and not is_labelled(targets[split.validation]).any():
        raise AfnetError("No row of cv.validation has a label.")
    tested = targets[split.tested]
    if not is_labelled(tested).any() or np.isnan(Predictions.of(task, tested, np.nan_to_num(tested)).score()):
        raise AfnetError(f"The test rows have too few different labels to measure {task.metric}.")
