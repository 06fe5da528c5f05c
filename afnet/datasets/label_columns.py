"""What the columns of a label file mean: which hold the labels, and which a run leaves unused."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from afnet.datasets.class_labels import flag_value, labels_from_cells, labels_from_matrix
from afnet.datasets.class_settings import AUTO, ClassSettings, matching_name
from afnet.datasets.label_file import LabelRow
from afnet.datasets.left_out import abbreviated_list
from afnet.datasets.records import Dataset, canonical_id
from afnet.errors import AfnetError
from afnet.io.units import normalise_text
from afnet.task import AND, Task

# These match a heading in lower case, with an underscore between its words.
NO_SPLIT = ""  # the split column of a job that has no `cv.column` to set
SPLIT = re.compile(r"(.*_)?(k?folds?|splits?|partition|(sub)?set|train(ing)?|test|val(id(ation)?)?)(_id)?")
FACT = re.compile(
    r"(.*_)?(age|sex|gender|(fe)?male|height|weight|bmi|site|hospital|cent(er|re)|clinic|ward|country|source|"
    r"dataset|database|cohort|device|lead|fs|rate|duration|length|date|time|year|notes?|comments?|quality|"
    r"annotator|hr|bpm)(_(id|name|code|years|kg|cm|hz|s))?"
)
PERSON = re.compile(
    r"(.*_)?(who|pid|sid|mrn|nhs|ssn|pt|pat|subj|case|user|name|surname|initials|animal|dog|horse|owner|"
    r"volunteer|proband\w*|individual|donor|pa[tcz]ient\w*|subject|person\w*|participant)(_.*|id)?"
)
CODE = re.compile(r"[^\W\d]+[ _-]?\d+")
FEWEST_PEOPLE = 5


def labels_of_rows(
    path: Path, rows: Sequence[LabelRow], settings: ClassSettings
) -> tuple[Task, list[str], list[str]]:
    """The task, each row's label, and the names of the further columns, which hold no labels."""
    index, lines = [row.record or "a row" for row in rows], [row.line for row in rows]
    names = list(rows[0].columns)
    flags = [name for name in names if _is_class_column(name, [row.columns[name] for row in rows])]
    has_label = rows[0].cell is not None
    if settings.multi_label and settings.listed:
        listed = [name for name in names if settings.listed_name(canonical_id(name))]
        flags = listed if not has_label or len(listed) == len(settings.listed) else []
    elif has_label:
        flags = []
    if flags and settings.multi_label:
        matrix = [[row.columns[name] for name in flags] for row in rows]
        task, labels = labels_from_matrix(matrix, flags, settings, index, lines)
        return task, labels, [name for name in names if name not in flags]

    if has_label:
        return *labels_from_cells([row.cell for row in rows], settings, index, lines), names
    candidates = [name for name in names if not _is_fact(name)]
    if len(candidates) == 1:
        cells = [row.columns[candidates[0]] for row in rows]
        return *labels_from_cells(cells, settings, index, lines), [n for n in names if n not in candidates]
    remedy = "Give the column of labels the heading label."
    if flags:
        remedy = f"For a column of 0 and 1 for each class, set data.classes={AUTO} data.multi_label=true."
    raise AfnetError(
        f"{path}: has no column named label, only {abbreviated_list(names) or 'records'}. {remedy}"
    )


def check_surplus_cells(path: Path, rows: Sequence[LabelRow], settings: ClassSettings) -> list[str]:
    """Refuse cells beyond the last column where they may be classes, and otherwise return a warning."""
    if not (long := [row for row in rows if row.surplus]):
        return []
    found = f"line {long[0].line} has more cells than there are columns ({long[0].surplus[0][:30]!r})"
    if settings.is_set:
        raise AfnetError(
            f'{path}: {found}. Write several classes as one quoted cell, such as "af{AND}lbbb", '
            "and give every column a heading."
        )
    return [f"In {path.name}, {found}. Such cells are not used."]


def with_column_warnings(dataset: Dataset, split_column: str | None) -> Dataset:
    """Name the label file's columns that a run does not use. Refuse one that may tell people apart."""
    used = (split_column or "").casefold()
    if dataset.task.multi_label and dataset.name == "folder" and used:
        column = matching_name(used, dataset.task.classes)
        if column and used not in map(str.casefold, dataset.further_columns):
            others = ",".join(name for name in dataset.task.classes if name != column)
            raise AfnetError(f"cv.column={split_column} was read as a class. Set data.classes=[{others}].")
    unused = [name for name in dataset.further_columns if name.casefold() != used]
    for name in unused if not dataset.has_people else ():
        # Ignoring a column of people would let one person fall on both sides of a split.
        if _may_hold_people(name, list({r.person: r.columns[name] for r in dataset.records}.values())):
            raise AfnetError(
                f"The label file has no person column, and its column {name!r} may tell people apart. "
                "Name it person if it does. Otherwise remove it, or add a person column."
            )
    if not unused:
        return dataset
    warning = f"These columns of the label file are not used: {abbreviated_list(unused, 30)}."
    split = next((name for name in unused if SPLIT.fullmatch(_words(name))), None)
    if split and split_column != NO_SPLIT:
        warning += f" To split by {split}, set cv.column={split}."
    return replace(dataset, warnings=[*dataset.warnings, warning])


def _words(heading: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", normalise_text(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))))


def _is_fact(heading: str) -> bool:
    return bool(SPLIT.fullmatch(_words(heading)) or FACT.fullmatch(_words(heading)))


def _is_class_column(heading: str, cells: Sequence[str]) -> bool:
    """Whether most known cells are 0 or 1, so that a slip in one cell is reported and hides no class."""
    values = [flag_value(cell) for cell in cells]
    return not _is_fact(heading) and sum(value in (0, 1) for value in values) > values.count(None)


def _may_hold_people(heading: str, cells: Sequence[str]) -> bool:
    if _is_fact(heading):
        return False
    if PERSON.fullmatch(_words(heading)):
        return True
    values = [canonical_id(cell) for cell in cells if flag_value(cell) in (None, 0, 1)]
    distinct = set(values)
    if len(distinct) == len(values) or any(re.fullmatch(r"-?\d*[.,]\d+", value) for value in distinct):
        return False  # It joins no records, or it is a measurement.
    is_id = _words(heading).endswith("id") or all(map(CODE.fullmatch, distinct))
    return len(distinct) >= (2 if is_id else FEWEST_PEOPLE)
