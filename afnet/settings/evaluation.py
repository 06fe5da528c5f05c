"""The settings of conf/evaluate.yaml."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from afnet.datasets.catalog import PUBLIC_WITH_AF_LABELS
from afnet.datasets.leads import ALL, STANDARD_SPELLING, TWELVE_LEADS
from afnet.settings.job import Data, JobSettings
from afnet.settings.training import Folds, ModelSettings
from afnet.settings.types import Constraint, Count, Group, as_list

SHIPPED = "shipped"
SUITE_DATABASES = (*PUBLIC_WITH_AF_LABELS, "cudb", "challenge2015", "cinc2011")
SUITE_DATA_KEYS = ("root", "url", "records", "exclude")


def _each(description: str, accepts: Callable[[float], bool]) -> Constraint:
    """A constraint on one number, or on every number of a list that is not empty."""
    return Constraint(description, lambda value: value != [] and all(map(accepts, as_list(value))))


BeatCounts = Annotated[float | list[float], _each("whole numbers from 1 up", lambda n: n >= 1 and n % 1 == 0)]
Shift = Annotated[
    list[float],
    Constraint(
        "a mean and a standard deviation in ms, such as [120,80]",
        lambda pair: len(pair) == 2 and all(0 <= ms <= 1e4 for ms in pair),
    ),
]


@dataclass(frozen=True, kw_only=True)
class Severity(Group):
    """How strongly a stress test corrupts the beats and the signal."""

    shares: Annotated[float | list[float], _each("shares from 0 to 1", lambda share: 0 <= share <= 1)]
    snr_db: Annotated[float | list[float], _each("ratios of -100 to 100 dB", lambda db: abs(db) <= 100)]
    shift_ms: Shift


@dataclass(frozen=True, kw_only=True)
class Study(Group):
    """The settings of the interference study, which trains one model for each RR feature."""

    folds: Folds
    model: ModelSettings
    shifted: BeatCounts
    missed: BeatCounts
    small_shift_ms: Shift
    large_shift_ms: Shift


def _are_public(names: Any) -> bool:
    return all(name in SUITE_DATABASES for name in as_list(names))


def _are_leads(leads: Any) -> bool:
    return leads != [] and all(lead == ALL or lead.upper() in STANDARD_SPELLING for lead in as_list(leads))


def _only_selects_files(data: Mapping[str, Any]) -> bool:
    """Whether the overrides only locate or select files. Other keys would change what the figures mean."""
    return _are_public(list(data)) and all(
        isinstance(overrides, Mapping) and set(overrides) <= set(SUITE_DATA_KEYS)
        for overrides in data.values()
    )


Databases = Annotated[
    list[str] | str | None, Constraint(f"a list out of {', '.join(SUITE_DATABASES)}", _are_public)
]


@dataclass(frozen=True, kw_only=True)
class Suite(Group):
    """The databases and leads of the external test suite."""

    databases: Databases
    leads: Annotated[
        list[str] | str, Constraint(f"{ALL}, or a list out of {', '.join(TWELVE_LEADS)}", _are_leads)
    ]
    limit: Count | None
    download: Databases
    data: Annotated[
        Mapping[str, Any],
        Constraint(
            f"DATABASE.KEY=VALUE, where KEY is one of {', '.join(SUITE_DATA_KEYS)}", _only_selects_files
        ),
    ]


@dataclass(frozen=True, kw_only=True)
class EvaluateSettings(JobSettings):
    seed: Annotated[int, Constraint("a whole number from 0 up", lambda n: n >= 0)]
    run: Any
    output: Any
    stress: Any
    severity: Severity
    min_duration: Annotated[float, Constraint("seconds from 0 up", lambda seconds: 0 <= seconds < 1e9)] = 10.0
    data: Data | None = None
    study: Study | None = None
    suite: Suite | None = None
