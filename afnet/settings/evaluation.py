"""The settings of conf/evaluate.yaml."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from afnet.settings.job import Data, JobSettings
from afnet.settings.training import Folds, ModelSettings
from afnet.settings.types import Group, Must, listed

SHIPPED = "shipped"


def _each(wanted: str, holds: Callable[[float], bool]) -> Must:
    return Must(wanted, lambda value: value != [] and all(map(holds, listed(value))))


BeatCounts = Annotated[float | list[float], _each("whole numbers from 1 up", lambda n: n >= 1 and n % 1 == 0)]
Shift = Annotated[
    list[float],
    Must(
        "a mean and a standard deviation in ms, such as [120,80]",
        lambda pair: len(pair) == 2 and all(0 <= ms <= 1e4 for ms in pair),
    ),
]


@dataclass(frozen=True, kw_only=True)
class Severity(Group):
    shares: Annotated[float | list[float], _each("shares from 0 to 1", lambda share: 0 <= share <= 1)]
    snr_db: Annotated[float | list[float], _each("ratios of -100 to 100 dB", lambda db: abs(db) <= 100)]
    shift_ms: Shift


@dataclass(frozen=True, kw_only=True)
class Study(Group):
    folds: Folds
    model: ModelSettings
    shifted: BeatCounts
    missed: BeatCounts
    small_shift_ms: Shift
    large_shift_ms: Shift


@dataclass(frozen=True, kw_only=True)
class EvaluateSettings(JobSettings):
    seed: Annotated[int, Must("a whole number from 0 up", lambda n: n >= 0)]
    run: Any
    output: Any
    stress: Any
    severity: Severity
    data: Data | None = None
    study: Study | None = None
