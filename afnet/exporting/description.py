"""The metadata stored in an export, and the error messages for inputs that an export refuses."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

import afnet
from afnet.features.extractor import ONE_LEAD, LeadLayout
from afnet.models.file import extra_database_metadata
from afnet.signal.inputs import LONGEST_STRIP_SECONDS
from afnet.strips.model import CAVEATS
from afnet.task import DEFAULT_THRESHOLD, RHYTHM, ROLES, Task

FILE_NAME = "afnet.json"
BAD_LENGTHS = "afnet: lengths must hold, for each row of ecg, a number from 0 to its count of samples."
NAN_MEANS = "The model cannot read this record, and predicts no class for it."


@dataclass(frozen=True)
class Description:
    """The contents of afnet.json. The export takes ECG at `fs` Hz, and resamples it to `model_fs` Hz.

    docs/using/export.md defines each key. Programs read these keys, so none is ever renamed or removed.
    """

    afnet_version: str
    model: str
    fs: float
    model_fs: float
    unit: str
    classes: list[str]
    max_samples: int
    credit: list[str]
    caveats: list[str]
    multi_label: bool
    thresholds: list[float] | None
    roles: dict[str, str | None]
    nan_means: str | None
    leads: list[str]
    optional_leads: bool

    @property
    def free_axes(self) -> tuple[list[int], list[int]]:
        """The axes of `ecg` and of `lengths` that may have any size."""
        return [0, 2 if self.leads else 1], [0]

    @property
    def bad_shapes(self) -> str:
        if not self.leads:
            return "afnet: ecg must be (batch, samples) and not empty, and lengths (batch,)."
        return (
            f"afnet: ecg must be (batch, {len(self.leads)}, samples) and not empty, and lengths (batch,). "
            f"The leads are {', '.join(self.leads)}."
        )

    @property
    def too_long(self) -> str:
        return (
            f"afnet: one prediction covers at most {self.max_samples} samples "
            f"({LONGEST_STRIP_SECONDS:g} s at {self.fs:g} Hz), padding included. Cut the ECG into strips."
        )

    def decide(self, probabilities: np.ndarray) -> np.ndarray:
        """Boolean (records, classes): the classes that a program predicts if it follows this description."""
        cutoffs = self.thresholds if self.multi_label else probabilities.max(1, keepdims=True)
        return probabilities >= np.array(cutoffs)

    def to_json(self) -> str:
        return json.dumps(asdict(self))


def describe(
    about: Mapping[str, Any], fs: float, model_fs: float, task: Task = RHYTHM, layout: LeadLayout = ONE_LEAD
) -> Description:
    """Describe an export. `about` is the metadata of a model file, so it may hold any JSON."""
    data = about["data"] if isinstance(about.get("data"), Mapping) else {}
    sources = [data, *extra_database_metadata(about)]
    # The model compares in float32. A threshold that is rounded likewise decides alike in float64.
    thresholds = np.array(task.thresholds or [DEFAULT_THRESHOLD] * len(task.classes), np.float32)
    return Description(
        afnet_version=afnet.__version__,
        model=str(about.get("model", "")),
        fs=float(fs),
        model_fs=float(model_fs),
        unit="mV",
        classes=list(task.classes),
        max_samples=math.floor(LONGEST_STRIP_SECONDS * fs),
        credit=list(dict.fromkeys(str(facts["credit"]) for facts in sources if facts.get("credit"))),
        caveats=[text for fact, text in CAVEATS.items() if data.get(fact)],
        multi_label=task.multi_label,
        thresholds=thresholds.tolist() if task.multi_label else None,
        roles={role: getattr(task, role) for role in ROLES},
        nan_means=NAN_MEANS if task.unreadable is None else None,
        leads=list(layout.channels),
        optional_leads=layout.optional,
    )
