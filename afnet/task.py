"""The question that a model answers: its classes, how labels are written, and how a decision is made.

A label is text in records and tables, and a row of *targets* in training and scoring:

| Text | Means | Targets for the classes a, b, c |
|---|---|---|
| `b` | This class. | 0, 1, 0 |
| `b|a` | One of these classes, the likeliest first (a partial label). | 0.5, 1, 0 |
| `a;c` | These classes, in a multi-label task. Empty text means none of them. | 1, 0, 1 |
| `a;c?` | The same, where it is unknown whether c applies. | 1, 0, NaN |
| `?` | Unknown. | NaN, NaN, NaN |
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from afnet.classes import AF, CLASS_NAMES, CLASSES, NOISE, NORMAL
from afnet.errors import AfnetError

AND, OR, UNKNOWN = ";", "|", "?"
ALSO_ACCEPTED = 0.5
ROLES = ("af", "normal", "unreadable")
CHALLENGE = "challenge"
METRIC_NAMES = {
    CHALLENGE: "Challenge score",
    "macro_f1": "Macro F1",
    "macro_auroc": "Macro AUROC",
    "macro_auprc": "Macro AUPRC",
    "macro_sensitivity": "Macro sensitivity",
    "macro_specificity": "Macro specificity",
    "macro_ppv": "Macro PPV",
    "accuracy": "Accuracy",
}
DEFAULT_THRESHOLD = 0.5
MOST_CLASSES = 1000


@dataclass(frozen=True)
class Task:
    """A classification task. It travels on the dataset, the model file, run.json and exports.

    Attributes:
        classes: The names of the classes, in the order of a model's outputs.
        multi_label: Whether a record may have any number of the classes, instead of exactly one.
        metric: The main metric, a key of `METRIC_NAMES`.
        thresholds: In a multi-label task, the probability from which each class is predicted.
        af: The class that means atrial fibrillation, if there is one.
        normal: The class that means a normal rhythm, if there is one.
        unreadable: The class of a record that the model cannot read. Without one, such a record gets NaN
            probabilities and no prediction.
    """

    classes: tuple[str, ...]
    multi_label: bool = False
    metric: str = "macro_f1"
    thresholds: tuple[float, ...] | None = None
    af: str | None = None
    normal: str | None = None
    unreadable: str | None = None

    def __post_init__(self) -> None:
        _check_class_names(self.classes, self.multi_label)
        if len(set(self.columns)) < len(self.classes):
            raise AfnetError("The classes ~ and noise would share the column p_noise. Rename one of them.")
        for role in ROLES:
            if (name := getattr(self, role)) is not None and name not in self.classes:
                raise AfnetError(f"The {role} role names {name!r}, which is not one of {self._listing}.")
        if self.multi_label and self.unreadable:
            raise AfnetError("A multi-label task has no unreadable class: such records get no prediction.")
        if self.metric not in METRIC_NAMES:
            raise AfnetError(f"There is no metric {self.metric!r}. Choose from {', '.join(METRIC_NAMES)}.")
        if self.metric == CHALLENGE and not self.is_rhythm:
            raise AfnetError(f"metric={CHALLENGE} needs the classes N, A, O and ~, not {self._listing}.")
        if self.thresholds is not None and not self.multi_label:
            raise AfnetError("Only a multi-label task has thresholds. Others predict the likeliest class.")
        if self.thresholds is not None and (
            len(self.thresholds) != len(self.classes) or not all(0 <= t <= 1 for t in self.thresholds)
        ):
            raise AfnetError(f"thresholds needs a probability for each of {self._listing}.")

    @classmethod
    def of(
        cls, classes: Iterable[str], multi_label: bool = False, roles: Mapping[str, Any] | None = None
    ) -> "Task":
        """The task over these classes, with the default metric. N, A and ~ keep their Challenge roles."""
        classes, named = tuple(classes), {}
        if unknown := [role for role in roles or {} if role not in ROLES]:
            raise AfnetError(f"There is no role {unknown[0]!r}. Choose from {', '.join(ROLES)}.")
        if not multi_label and {"N", "A"} <= set(classes) <= set(CLASSES):
            named = {role: name for role in ROLES if (name := getattr(RHYTHM, role)) in classes}
        named |= {role: str(name) for role, name in (roles or {}).items() if name is not None}
        is_rhythm = classes == CLASSES and not multi_label
        metric = CHALLENGE if is_rhythm else "macro_auroc" if multi_label else "macro_f1"
        return cls(classes, multi_label, metric, None, *(named.get(role) for role in ROLES))

    @classmethod
    def from_json(cls, stored: Mapping[str, Any] | None) -> "Task":
        """The inverse of `to_json`. Files from before there were tasks store none, and have `RHYTHM`."""
        if stored is None:
            return RHYTHM
        values: dict[str, Any] = {key: tuple(v) if isinstance(v, list) else v for key, v in stored.items()}
        return cls(**values)

    def to_json(self) -> dict[str, Any]:
        return {key: list(v) if isinstance(v, tuple) else v for key, v in asdict(self).items()}

    @property
    def is_rhythm(self) -> bool:
        """Whether this is the built-in task, with the four classes of the 2017 Challenge."""
        return self.classes == CLASSES and not self.multi_label

    @property
    def columns(self) -> tuple[str, ...]:
        """The name of each class's column of probabilities."""
        return tuple("p_noise" if name == CLASSES[NOISE] else f"p_{name}" for name in self.classes)

    @property
    def class_names(self) -> dict[str, str]:
        """What a report calls each class."""
        return dict(CLASS_NAMES) if self.is_rhythm else {name: name for name in self.classes}

    def role_index(self, role: str) -> int | None:
        """The position of the class that has one of the `ROLES`."""
        name = getattr(self, role)
        return None if name is None else self.classes.index(name)

    def require_role(self, role: str, needed_by: str) -> int:
        if (index := self.role_index(role)) is None:
            raise AfnetError(
                f"{needed_by} needs a class that means {'AF' if role == 'af' else role}, and none of "
                f"{self._listing} is marked so. Name it when training, with data.roles.{role}=CLASS."
            )
        return index

    def require_rhythm(self, needed_by: str) -> None:
        if not self.is_rhythm:
            raise AfnetError(
                f"{needed_by} works only with the built-in classes N, A, O and ~, "
                f"and this {'multi-label ' * self.multi_label}task has {self._listing}."
            )

    def encode(self, labels: Iterable[str]) -> np.ndarray:
        """Turn labels as text into float32 (records, classes) targets."""
        labels = list(labels)
        rows = {label: self._targets_of(label) for label in set(labels)}
        return np.array([rows[label] for label in labels], np.float32).reshape(-1, len(self.classes))

    def decode(self, targets: np.ndarray) -> list[str]:
        """Turn (records, classes) targets or decisions into text. A decision for no class is empty."""
        return [self._label_of(row) for row in np.asarray(targets, np.float32).tolist()]

    def decide(self, probabilities: np.ndarray) -> np.ndarray:
        """Boolean (records, classes): the predicted classes. A row of NaN predicts none."""
        if self.multi_label:
            return probabilities >= np.array(self.thresholds or DEFAULT_THRESHOLD, np.float32)
        likeliest = np.arange(len(self.classes)) == probabilities.argmax(1)[:, None]
        return likeliest & ~np.isnan(probabilities).any(1, keepdims=True)

    def strata(self, targets: np.ndarray) -> np.ndarray:
        """A number for each record, to stratify folds by: its class, or the rarest of its classes."""
        present = targets == 1
        rarest = np.where(present, present.sum(0), np.inf).argmin(1)
        return np.where(present.any(1), rarest, len(self.classes))

    @property
    def _listing(self) -> str:
        return ", ".join(self.classes[:20]) + ", ..." * (len(self.classes) > 20)

    def _targets_of(self, label: str) -> np.ndarray:
        row = np.full(len(self.classes), np.nan if label == UNKNOWN else 0.0)
        if label == UNKNOWN or (self.multi_label and not label):
            return row
        for place, entry in enumerate(label.split(AND if self.multi_label else OR)):
            name = entry.removesuffix(UNKNOWN) if self.multi_label else entry
            if name not in self.classes:
                raise AfnetError(f"The label {entry!r} is not one of the classes {self._listing}.")
            is_label = self.multi_label or not place
            row[self.classes.index(name)] = np.nan if name != entry else 1 if is_label else ALSO_ACCEPTED
        return row

    def _label_of(self, row: Sequence[float]) -> str:
        if all(value != value for value in row):
            return UNKNOWN
        entries = [(name, value) for name, value in zip(self.classes, row, strict=True) if value]
        if self.multi_label:
            return AND.join(name + UNKNOWN * (value != value) for name, value in entries)
        return OR.join(name for name, _ in sorted(entries, key=lambda entry: -entry[1]))


def is_labelled(targets: np.ndarray) -> np.ndarray:
    """Which rows of (records, classes) targets say anything at all."""
    return ~np.isnan(targets).all(1)


def sorted_names(names: Iterable[str]) -> list[str]:
    """Each name once, in natural order (2 before 10). The Challenge's classes keep their own order."""
    distinct = set(names)
    if distinct <= set(CLASSES):
        return [name for name in CLASSES if name in distinct]

    def natural(name: str) -> tuple[list[Any], str]:
        pieces = re.split(r"([0-9]{1,18})", name.casefold())
        return [int(piece) if place % 2 else piece for place, piece in enumerate(pieces)], name

    return sorted(distinct, key=natural)


def _check_class_names(classes: Sequence[str], multi_label: bool) -> None:
    if len(classes) < 2 - multi_label:
        raise AfnetError(f"A task needs two classes or more, and has only {', '.join(classes) or 'none'}.")
    if len(classes) > MOST_CLASSES:
        raise AfnetError(f"A task has at most {MOST_CLASSES} classes, not {len(classes)}. Check the labels.")
    for name in classes:
        if not (isinstance(name, str) and name and name == name.strip() and name.isprintable()):
            raise AfnetError(f"{name!r} cannot name a class. Use printable text with no space at its ends.")
        if AND in name or OR in name or name.endswith(UNKNOWN):
            raise AfnetError(f"{name!r} cannot name a class: {AND}, {OR} and a final {UNKNOWN} are reserved.")
        if classes.count(name) > 1:
            raise AfnetError(f"The class {name!r} is listed twice.")


RHYTHM = Task(CLASSES, metric=CHALLENGE, af=CLASSES[AF], normal=CLASSES[NORMAL], unreadable=CLASSES[NOISE])
"""The built-in task."""
