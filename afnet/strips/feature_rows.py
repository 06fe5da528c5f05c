"""The rows that `afnet features` prints."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from afnet.beats.catalog import DEFAULT_DETECTOR
from afnet.features.catalog import resolve
from afnet.output.printable import printable
from afnet.signal.inputs import as_signals
from afnet.strips.features import feature_function
from afnet.strips.from_files import StripResult

log = logging.getLogger(__name__)


class FeatureRows:
    """`extract_features` with fixed settings, which are checked before any file is read.

    With `by_lead`, a file has a row for each lead, and a column names it.
    """

    def __init__(
        self, features: Sequence[str], detector: str | None, device: str, by_lead: bool = False
    ) -> None:
        self._compute, short = feature_function(features, detector or DEFAULT_DETECTOR, device)
        # A row is keyed by column name, so features that share a name keep their family as a prefix.
        names = zip(short, resolve(features), strict=True)
        self.keys = ["record", "lead"] if by_lead else ["record"]
        taken = [*self.keys, *short]
        self.columns = [*self.keys, *(full if taken.count(name) > 1 else name for name, full in names)]

    def measure(self, signals: list[np.ndarray], fs: float) -> np.ndarray:
        return self._compute(as_signals(signals)[0], fs)

    def row(self, strip: StripResult) -> dict[str, Any]:
        identifiers = {"record": strip.record, "lead": printable(strip.recording.lead)}
        if np.isnan(strip.values).all():
            where = f"{strip.file}, lead {identifiers['lead']}" if "lead" in self.keys else strip.file
            log.warning("%s: has too few beats for these features, which are left empty.", where)
        # Converting through text keeps a float32's shortest digits: 0.1, and not 0.10000000149.
        cells = [*map(identifiers.get, self.keys), *(float(str(value)) for value in strip.values)]
        return dict(zip(self.columns, cells, strict=True))
