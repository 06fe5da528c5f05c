"""The settings of conf/train.yaml, and which of them define a run."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

from afnet.beats.catalog import DEFAULT_DETECTOR
from afnet.settings.job import Data, JobSettings
from afnet.settings.types import Count, Group, Must, flattened

EACH = "each"
LEAVE_ONE_OUT = "leave_one_out"
# These say where and how fast the work is done, so they may change between the jobs of one run.
FREE_KEYS = ("cv.only", "overwrite", "cache", "threads", "loggers", "data.root", "data.url")

Folds = Annotated[
    Any,
    Must(
        f"a whole number from 2 up, or {LEAVE_ONE_OUT}",
        lambda folds: folds == LEAVE_ONE_OUT or (type(folds) is int and folds > 1),
    ),
]


@dataclass(frozen=True, kw_only=True)
class CrossValidation(Group):
    folds: Folds
    only: Any


@dataclass(frozen=True, kw_only=True)
class ModelSettings(Group):
    name: str
    _target_: str
    fs: float | None = None
    detector: str = DEFAULT_DETECTOR
    feature_settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def learner(self) -> dict[str, Any]:
        """`_target_` and its arguments."""
        own = ("name", "fs", "detector", "feature_settings")
        return {key: value for key, value in self.given.items() if key not in own}


@dataclass(frozen=True, kw_only=True)
class Search(Group):
    trials: Count
    holdout: Annotated[float, Must("a share from 0 to 0.5", lambda share: 0 <= share <= 0.5)]
    space: Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class TrainSettings(JobSettings):
    cv: CrossValidation
    data: Data
    model: ModelSettings
    trainer: Mapping[str, Any]
    loggers: list[str]
    search: Search | None = None

    @property
    def fixed(self) -> dict[str, Any]:
        """By dotted key, all that may change a run's figures. One GPU is as good as another."""
        settings = {key: value for key, value in flattened(self.given) if key not in FREE_KEYS}
        return settings | {"device": self.place.type}
