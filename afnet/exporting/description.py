"""The metadata stored in an export, and the error messages for inputs that an export refuses."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import afnet
from afnet.classes import CLASSES
from afnet.models.file import extra_database_metadata
from afnet.signal.inputs import LONGEST_STRIP_SECONDS
from afnet.strips.model import CAVEATS

FILE_NAME = "afnet.json"
BAD_SHAPES = "afnet: ecg must be (batch, samples) and not empty, and lengths (batch,)."
BAD_LENGTHS = "afnet: lengths must hold, for each row of ecg, a number from 0 to its count of samples."


@dataclass(frozen=True)
class Description:
    """The contents of afnet.json. The export takes ECG at `fs` Hz, and resamples it to `model_fs` Hz."""

    afnet_version: str
    model: str
    fs: float
    model_fs: float
    unit: str
    classes: list[str]
    max_samples: int
    credit: list[str]
    caveats: list[str]

    @property
    def too_long(self) -> str:
        return (
            f"afnet: one prediction covers at most {self.max_samples} samples "
            f"({LONGEST_STRIP_SECONDS:g} s at {self.fs:g} Hz), padding included. Cut the ECG into strips."
        )

    def to_json(self) -> str:
        return json.dumps(asdict(self))


def describe(about: Mapping[str, Any], fs: float, model_fs: float) -> Description:
    """Describe an export. `about` is the metadata of a model file, so it may hold any JSON."""
    data = about["data"] if isinstance(about.get("data"), Mapping) else {}
    sources = [data, *extra_database_metadata(about)]
    return Description(
        afnet_version=afnet.__version__,
        model=str(about.get("model", "")),
        fs=float(fs),
        model_fs=float(model_fs),
        unit="mV",
        classes=list(CLASSES),
        max_samples=math.floor(LONGEST_STRIP_SECONDS * fs),
        credit=list(dict.fromkeys(str(facts["credit"]) for facts in sources if facts.get("credit"))),
        caveats=[text for fact, text in CAVEATS.items() if data.get(fact)],
    )
