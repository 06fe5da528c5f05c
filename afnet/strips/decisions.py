"""Turn probabilities into the text of the column `predicted`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from afnet.task import Task

CANNOT_TELL, NO_CLASS = "cannot tell", "none of the classes"


def predicted_labels(task: Task, probabilities: np.ndarray) -> list[str | None]:
    """The label of each row of (records, classes). It is "" for no class, and None for a row of NaN."""
    labels, unreadable = task.decode(task.decide(probabilities)), np.isnan(probabilities).any(1)
    return [None if is_unreadable else label for label, is_unreadable in zip(labels, unreadable, strict=True)]


def predicted_label(task: Task, probabilities: np.ndarray) -> str | None:
    return predicted_labels(task, probabilities[None])[0]


def predicted_column(labels: Sequence[str | None]) -> Any:
    """The labels as a pandas column of text, in which None is a missing value."""
    import pandas as pd

    column = pd.Series(np.array([label or "" for label in labels], dtype=str))
    return column.mask(np.array([label is None for label in labels])) if None in labels else column


def in_words(label: str | None) -> str:
    """A label for people to read, who would overlook an empty cell."""
    return CANNOT_TELL if label is None else label or NO_CLASS
