"""Features of files as plain rows, ready to print."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from afnet.beats.catalog import DEFAULT_DETECTOR
from afnet.features.catalog import resolve
from afnet.strips.features import extract_features
from afnet.strips.from_files import Measured

log = logging.getLogger(__name__)


class FeatureRows:
    """`extract_features` with fixed settings, which are checked before any file is read."""

    def __init__(self, features: Sequence[str], detector: str | None, device: str) -> None:
        self.options: dict[str, Any] = {
            "features": features,
            "detector": detector or DEFAULT_DETECTOR,
            "device": device,
        }
        short = list(extract_features([], 300, **self.options).columns)
        # A row is keyed by name, so features that share one keep their family's in front.
        names = zip(short, resolve(features), strict=True)
        self.columns = [
            "record",
            *(full if ["record", *short].count(name) > 1 else name for name, full in names),
        ]

    def measure(self, signals: list[np.ndarray], fs: float) -> np.ndarray:
        return extract_features(signals, fs, **self.options).to_numpy()

    def row(self, strip: Measured) -> dict[str, Any]:
        if np.isnan(strip.values).all():
            log.warning("%s: has too few beats for these features, which are left empty.", strip.file)
        # By way of text, so that a float32 keeps its own shortest digits.
        return dict(zip(self.columns, [strip.record, *(float(str(v)) for v in strip.values)], strict=True))
