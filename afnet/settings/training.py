"""The settings of conf/train.yaml, and which of them define a run."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

from afnet.beats.catalog import DEFAULT_DETECTOR
from afnet.settings.components import Components
from afnet.settings.job import Data, JobSettings
from afnet.settings.types import Constraint, Count, Group, as_list, flatten
from afnet.task import Task

EACH = "each"
LEAVE_ONE_OUT = "leave_one_out"
JOBS_PER_GPU = "jobs_per_gpu"  # the one key of `trainer` that is not Lightning's
# These keys only say where and how fast the work is done, so they may differ between the jobs of one run.
FREE_KEYS = (
    *("cv.only", "overwrite", "cache", "cache_gb", "threads", "loggers", "logger"),
    *("data.root", "data.url", f"trainer.{JOBS_PER_GPU}"),
)
# Keys that were added with a default of 0 or false. A key that is null by default needs no entry.
OFF_BY_DEFAULT = ("damage.", "data.multi_label")

Folds = Annotated[
    Any,
    Constraint(
        f"a whole number from 2 up, or {LEAVE_ONE_OUT}",
        lambda folds: folds == LEAVE_ONE_OUT or (type(folds) is int and folds > 1),
    ),
]
ColumnValues = Annotated[
    list[int | float | str | bool] | int | float | str | bool | None,
    Constraint("a value of cv.column, or a list of them such as [9,10]", lambda values: values != []),
]


@dataclass(frozen=True, kw_only=True)
class CrossValidation(Group):
    """How the records are split, and which of the run's fits this job does (`only`).

    With a `column`, each of its values is a fold, unless `test` lists the values of one fixed test set.
    `validation` lists values that are neither trained on nor tested.
    """

    folds: Folds
    only: Any
    column: str | None = None
    test: ColumnValues = None
    validation: ColumnValues = None


@dataclass(frozen=True, kw_only=True)
class ModelSettings(Group):
    """A model's sampling rate in Hz, detector, conditioning, feature settings and learner."""

    name: str
    _target_: str
    fs: float | None = None
    detector: str = DEFAULT_DETECTOR
    conditioning: str | None = None
    feature_settings: Mapping[str, Any] = field(default_factory=dict)
    feature_leads: list[str | int] | str | int | None = None

    @property
    def learner(self) -> dict[str, Any]:
        """The learner's `_target_` and its arguments."""
        pipeline_keys = ("name", "fs", "detector", "conditioning", "feature_settings", "feature_leads")
        return {key: value for key, value in self.given.items() if key not in pipeline_keys}


@dataclass(frozen=True, kw_only=True)
class Search(Group):
    """An Optuna search: its number of trials, the share of people held out, and the search space."""

    trials: Count
    holdout: Annotated[float, Constraint("a share from 0 to 0.5", lambda share: 0 <= share <= 0.5)]
    space: Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class Extra(Data):
    """A database that is trained on and never scored.

    Attributes:
        weight: The sample weight of each record. A scored record has weight 1. Zero leaves the entry out.
        by_fold: Whether to divide its people among the folds, so that each person is held out from one fold's
            model.
        without_test_people: Whether to leave out the people of `afnet.datasets.held_out`.
        rhythms: If given, only the records with one of these rhythms are kept.
    """

    weight: Annotated[float, Constraint("a number from 0 to 100", lambda weight: 0 <= weight <= 100)] = 1.0
    by_fold: bool = False
    without_test_people: bool = False
    rhythms: Annotated[list[str] | str | None, Constraint("a list of rhythms")] = None

    @property
    def data(self) -> dict[str, Any]:
        own_keys = ("weight", "by_fold", "without_test_people", "rhythms")
        return {key: value for key, value in self.given.items() if key not in own_keys}


@dataclass(frozen=True, kw_only=True)
class TrainSettings(JobSettings):
    cv: CrossValidation
    data: Data
    model: ModelSettings
    trainer: Mapping[str, Any]
    loggers: list[str]
    thresholds: Annotated[list[float] | float | None, Constraint("null, a probability or a list of them")] = (
        None
    )
    init: Annotated[str | None, Constraint("null, shipped, a run folder or a model file")] = None
    freeze: Annotated[
        bool | str | list[str] | None, Constraint("true, or a list of layers such as [stem]")
    ] = None
    search: Search | None = None
    extra: Annotated[
        list[str | Mapping[str, Any]] | str | None,
        Constraint("a list of databases, such as [chapman,afpdb] or [{name:chapman,weight:0.3}]"),
    ] = None
    damage: Annotated[
        Mapping[str, float],
        Constraint(
            "shares from 0 to 1 by kind, such as {pause:0.05}",
            lambda shares: all(type(s) in (int, float) and 0 <= s <= 1 for s in shares.values()),
        ),
    ] = field(default_factory=dict)

    @property
    def extras(self) -> list[Extra]:
        entries = [{"name": entry} if isinstance(entry, str) else entry for entry in as_list(self.extra)]
        extras = [Extra.of(entry, f"extra[{number}].") for number, entry in enumerate(entries)]
        return [extra for extra in extras if extra.weight]

    @property
    def components(self) -> Components:
        return Components.of(self.given)

    def task_for(self, task: Task) -> Task:
        """The data's task, with the main metric and the thresholds that these settings choose."""
        task = replace(task, metric=self.metric_key or task.metric)
        if self.thresholds is not None:
            each = (
                self.thresholds
                if isinstance(self.thresholds, list)
                else [self.thresholds] * len(task.classes)
            )
            task = replace(task, thresholds=tuple(map(float, each)))
        return task

    @property
    def fixed(self) -> dict[str, Any]:
        """Every setting that may change a run's results, by dotted key. Only the device's type counts."""
        return defining_settings(self.given) | {"device": self.torch_device.type}


def defining_settings(config: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that identify a run, by dotted key.

    A key that is newer than the run format counts only where it is switched on, so a stored run that lacks
    the key still resumes.
    """
    settings = {
        key: value
        for key, value in flatten(config)
        if key not in (*FREE_KEYS, "extra")
        and not key.startswith("logger.")
        and (value or not key.startswith(OFF_BY_DEFAULT))
    }
    for number, entry in enumerate(as_list(config.get("extra"))):
        named = entry if isinstance(entry, Mapping) else {"name": entry}
        settings |= {f"extra.{number}.{key}": v for key, v in named.items() if f"data.{key}" not in FREE_KEYS}
    return settings
