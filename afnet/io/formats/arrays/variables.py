"""Named arrays, and the rates, units and channel names that the variables beside them give."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from afnet.errors import AfnetError
from afnet.io.channels import OTHER_SIGNALS, UNNAMED, Channel
from afnet.io.formats.text.headings import unit_of, words_of
from afnet.io.limits import MAX_CHANNELS
from afnet.io.units import MILLIVOLTS, SECONDS, parse_unit

RATE_WORD = re.compile(r"fs|sr|sf|s?freq\w*|s?rate|sampl\w*|hz|fsamp\w*|s")
MEANS_RATE = re.compile(r"\b(fs|sr|s?freq|frequency|s ?rate|fsamp\w*|sampl\w* ?(rate|freq\w*))\b|^(rate|hz)$")
NOT_SAMPLING = re.compile(r"cut|notch|filt|pass|mains|line|band|orig|raw|old")
MAX_VARIABLES, MAX_DEPTH = 10_000, 8


@dataclass(frozen=True, eq=False)
class Variable:
    """An array of real numbers. `take` indexes it, without loading the rest where the format allows."""

    name: str
    shape: tuple[int, ...]
    take: Callable[[tuple], np.ndarray] = field(repr=False)
    alias: str = ""
    chunk: int = 1  # how many indices of the first axis are stored together

    @classmethod
    def of(cls, name: str, array: np.ndarray, alias: str = "") -> "Variable":
        return cls(name, array.shape, array.__getitem__, alias)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def length(self) -> int:
        """Time runs along the longest axis."""
        return max(self.shape, default=1)

    @property
    def rows(self) -> int:
        """How many channels it holds. 0 if it is neither a vector nor a matrix of a few."""
        rows = self.size // self.length if self.size > 1 else 0
        return rows if sum(n > 1 for n in self.shape) <= 2 and rows <= MAX_CHANNELS else 0

    def read(self, row: int, start: int, stop: int) -> np.ndarray:
        along = max(i for i, n in enumerate(self.shape) if n == self.length)
        index = (slice(start, stop) if i == along else row * (n > 1) for i, n in enumerate(self.shape))
        return self.take(tuple(index))


@dataclass
class Workspace:
    """A file's variables, by dotted name. `texts` supply units and labels, and are otherwise never shown."""

    path: Path
    variables: list[Variable] = field(default_factory=list)
    texts: dict[str, list[str]] = field(default_factory=dict)
    visited: int = 0
    unread: int = 0  # numbers that were passed over

    def visit(self, count: int = 1) -> None:
        self.visited += count
        if self.visited > MAX_VARIABLES:
            raise AfnetError(f"{self.path}: holds over {MAX_VARIABLES:,} arrays. Save the ECG on its own.")

    def scalars(self) -> dict[str, float]:
        return {v.name: float(v.take((0,) * len(v.shape))) for v in self.variables if v.size == 1}

    def rates(self) -> dict[str, float]:
        """Every variable that is named as a sampling rate."""
        scalars = self.scalars()
        rates = {
            name: value
            for name, value in scalars.items()
            if MEANS_RATE.search(words := " ".join(words_of(name.rpartition(".")[2])))
            and not NOT_SAMPLING.search(words)
            and 0 < value < math.inf
        }
        # As BIOPAC's software saves it.
        unit = parse_unit("".join(self.texts.get("isi_units", [])))
        if scalars.get("isi", 0) > 0 and unit in SECONDS:
            rates["fs"] = round(1 / scalars["isi"] / SECONDS[unit], 9)
        return rates

    def channels(self, variable: Variable, first: int) -> list[Channel]:
        """Name a variable's channels. A matrix's are numbered from `first`, unless its labels name an ECG."""
        units = self._beside(variable, ("unit", "units"))
        units = units * variable.rows if len(units) == 1 else units
        if len(units) != variable.rows:
            units = [unit_of(variable.name.rpartition(".")[2])] * variable.rows
        units = [unit if unit in MILLIVOLTS or unit in SECONDS else "" for unit in map(parse_unit, units)]
        labels = self._beside(variable, ("label", "labels", "leads", "channels", "sig_name", "lead_names"))
        if len(labels) == variable.rows > 1 and any(Channel(label).rank < UNNAMED for label in labels):
            return [Channel(label, unit) for label, unit in zip(labels, units, strict=True)]
        if variable.rows == 1:
            return [Channel(variable.name, units[0], variable.alias)]
        is_other = OTHER_SIGNALS.search(variable.name.lower()) is not None
        return [Channel(str(first + row), unit, is_other=is_other) for row, unit in enumerate(units)]

    def _beside(self, variable: Variable, names: tuple[str, ...]) -> list[str]:
        parent = variable.name[: variable.name.rfind(".") + 1]
        wanted = [start + name for start in (f"{variable.name}_", parent) for name in names]
        texts = {name.lower(): lines for name, lines in self.texts.items()}
        return next((texts[name.lower()] for name in wanted if name.lower() in texts), [])


def rate_of(name: str, rates: dict[str, float], others: list[str]) -> float | None:
    """Return the rate whose name best fits `name`. For `ecg`, `fs_ecg` beats `fs`, and `fs_eeg` is unfit."""
    own = set(words_of(name))
    foreign = {word for other in others for word in words_of(other)} - own
    closeness = {}
    for rate_name in rates:
        words = {word for word in words_of(rate_name) if not RATE_WORD.fullmatch(word)}
        if not any(word in foreign or OTHER_SIGNALS.search(word) for word in words - own):
            closeness[rate_name] = (len(words & own), -len(words - own))
    closest = {rates[key] for key, value in closeness.items() if value == max(closeness.values())}
    return closest.pop() if len(closest) == 1 else None
