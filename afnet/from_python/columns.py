"""The arguments of `afnet.train` that have a value for each record: labels, people and folds."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from afnet.datasets.class_labels import PYTHON_LIST, flag_value, labels_from_cells, labels_from_matrix
from afnet.datasets.class_settings import AUTO, ClassSettings, class_name
from afnet.errors import AfnetError
from afnet.signal.arrays import NOT_SEQUENCES
from afnet.task import AND, Task

log = logging.getLogger(__name__)

COLLECTIONS = (list, tuple, set, frozenset)


def per_record(name: str, values: Any, count: int) -> list[Any]:
    """The argument `name` as a list of `count` plain Python values. A matrix gives a list for each row."""
    values = values.toarray() if hasattr(values, "toarray") else values  # a sparse matrix
    values = values.to_numpy(object) if isinstance(values, pd.DataFrame) else values
    if hasattr(values, "__array__") and not hasattr(values, "tolist"):  # such as an h5py dataset
        values = values.__array__()
    plain = _plain(values)
    if isinstance(plain, NOT_SEQUENCES) or not isinstance(plain, Iterable):
        advice = " For a number of folds, override cv.folds." * (name == "folds")
        raise AfnetError(f"{name} must list a value for each record, in order, not {values!r:.60}.{advice}")
    cells = list(map(_plain, plain))
    if len(cells) != count:
        raise AfnetError(f"ecgs has {count:,} records along its first axis, and {name} has {len(cells):,}.")
    is_column = tuple(getattr(values, "shape", ())) == (count, 1)
    return [cell[0] for cell in cells] if is_column else cells


def ids_of(name: str, values: Any, count: int) -> list[str]:
    """The people or the folds as text. 17 and 17.0 are the same."""
    cells = per_record(name, values, count)
    for row, cell in enumerate(cells):
        if isinstance(cell, COLLECTIONS) or pd.isna(cell) or not class_name(cell):
            raise AfnetError(f"row {row}: {name} has {cell!r:.60}. Give each record one value.")
    return list(map(class_name, cells))


def check_same_order(arguments: Mapping[str, Any]) -> None:
    """Refuse pandas objects that list the same rows in different orders, since only position counts."""
    indexes = {n: v.index for n, v in arguments.items() if isinstance(v, pd.Series | pd.DataFrame)}
    for name, index in list(indexes.items())[1:]:
        first_name, first = next(iter(indexes.items()))
        # An index of 0, 1, 2 ... is what pandas gives to a table that was built in the right order.
        if not any(isinstance(i, pd.RangeIndex) and i.step == 1 for i in (first, index)) and (
            not index.equals(first) and set(index) == set(first)
        ):
            raise AfnetError(
                f"{first_name} and {name} have the same index in different orders, and afnet.train matches "
                f"rows by position. Pass {name}.loc[{first_name}.index]."
            )


def task_and_labels(labels: Any, count: int, data: Mapping[str, Any]) -> tuple[Task, list[str]]:
    """The task that the labels and the `data` settings describe, and each record's label as text."""
    for key in ("multi_label", "binary"):
        if data[key] not in (True, False, None):
            raise AfnetError(f"data.{key} must be true or false, not {data[key]!r}.")
    classes = None if data["binary"] and data["classes"] == AUTO else data["classes"]
    settings = ClassSettings(classes, data["multi_label"], data["roles"], bool(data["binary"]))
    cells, is_table = per_record("labels", labels, count), isinstance(labels, pd.DataFrame)
    if is_table and labels.shape[1] == 1 and settings.multi_label and _is_matrix([[c] for c in cells], 1):
        cells = [[cell] for cell in cells]
    elif not (_is_matrix(cells, 2) or (_is_numeric_table(labels) and isinstance(cells[0], list))):
        if settings.multi_label is None and any(map(_names_several, cells)):
            settings = replace(settings, multi_label=True)
        return labels_from_cells(cells, settings)

    names = list(labels.columns) if is_table else settings.listed or list(map(str, range(len(cells[0]))))
    if len(names) != len(cells[0]):
        raise AfnetError(f"labels has {len(cells[0])} columns, and data.classes names {len(names)}.")
    task, texts = labels_from_matrix(
        cells, names, replace(settings, multi_label=settings.multi_label is not False)
    )
    if settings.multi_label is None and all(text in task.classes for text in texts):
        log.warning(
            "Each row of labels marks exactly one class, and yet each class is predicted on its own. "
            "If the classes exclude each other, override data.multi_label=false."
        )
    return task, texts


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    return type(value)(map(_plain, value)) if type(value) is list else None if value is pd.NaT else value


def _is_matrix(cells: list[Any], fewest_columns: int) -> bool:
    """Whether rows of one length hold only 0, 1 and unknowns. As lists of names, they would all be alike."""
    widths = {len(cell) if isinstance(cell, list | tuple) else 0 for cell in cells}
    return (
        len(widths) == 1
        and widths.pop() >= fewest_columns
        and all(flag_value(value) is not None for cell in cells for value in cell)
    )


def _is_numeric_table(labels: Any) -> bool:
    """Whether the labels are meant as a matrix, whatever they hold. An array of text holds lists of names."""
    kind = getattr(getattr(labels, "dtype", None), "kind", "f")
    return len(getattr(labels, "shape", ())) == 2 and kind not in "USO"


def _names_several(cell: Any) -> bool:
    is_list_as_text = isinstance(cell, str) and (AND in cell or PYTHON_LIST.fullmatch(cell) is not None)
    return is_list_as_text or isinstance(cell, COLLECTIONS)
