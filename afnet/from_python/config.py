"""Compose the settings of `afnet.train` from conf/, as the command does."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from hydra.core.config_store import ConfigStore
from hydra.types import RunMode
from omegaconf import OmegaConf, open_dict

from afnet.cli.hydra.composition import config_loader, model_for_init
from afnet.datasets.class_settings import AUTO, NO_ROLES
from afnet.datasets.records import ARRAYS
from afnet.errors import AfnetError
from afnet.settings.training import TrainSettings

FOLD_COLUMN = "fold"
# The data config. It is no file in conf/data/, because a command line cannot give arrays.
DATA = {
    "name": ARRAYS,
    "classes": AUTO,
    "multi_label": None,  # null follows the labels
    "roles": dict(NO_ROLES),
    "binary": False,
    "lead": None,
    "channels": None,
}


def compose(model: str | None, overrides: Sequence[str], *, has_folds: bool) -> TrainSettings:
    """The checked settings. Call this within `private_hydra`."""
    words = _checked_overrides(model, overrides)
    ConfigStore.instance().store(ARRAYS, DATA, group="data")
    with config_loader("train", words, None) as loader:
        words = [*model_for_init(loader, "train", words), *words]
        config = loader.load_configuration("train", words, RunMode.RUN, from_shell=False)
        is_sweep = config.hydra.mode == RunMode.MULTIRUN
        with open_dict(config):
            del config["hydra"]
        settings: Any = OmegaConf.to_container(config, resolve=True)
    if is_sweep:
        raise AfnetError("This experiment is a sweep, and afnet.train makes one run. Call it in a loop.")
    if foreign := [key for key in settings["data"] if key not in DATA]:
        raise AfnetError(f"data.{foreign[0]} belongs to other data, and does not apply to afnet.train.")
    if has_folds:
        settings["cv"]["column"] = settings["cv"]["column"] or FOLD_COLUMN
    checked = TrainSettings.of(settings)
    cv = checked.cv
    if cv.only is not None:
        raise AfnetError("afnet.train does every fit of its run. Leave out cv.only.")
    if not has_folds and cv.column != "person" and (cv.column, cv.test, cv.validation) != (None, None, None):
        raise AfnetError("cv.column, cv.test and cv.validation need a value for each record. Give folds=.")
    return checked


def _checked_overrides(model: str | None, overrides: Any) -> list[str]:
    given = [overrides] if isinstance(overrides, str) else () if overrides is None else overrides
    words: list[Any] = (
        list(given) if isinstance(given, Iterable) and not isinstance(given, Mapping) else [None]
    )
    if not all(isinstance(word, str) and not word.startswith("-") for word in words):
        raise AfnetError(f"overrides must be a list such as ['cv.folds=5'], not {overrides!r:.200}.")
    if not isinstance(model, str | None):
        raise AfnetError(
            f"model must be the name of a config, such as 'gbm', not a {type(model).__name__}. For a network "
            "of your own, register it with afnet.storable, and override model.network.kind."
        )
    for word in words:
        key = word.lstrip("+~").partition("=")[0]
        if key == "model" and model is not None:
            raise AfnetError(f"The model is given twice, as {model!r} and as {word}. Leave out one.")
        if key.startswith("hydra") and key != "hydra.searchpath":
            raise AfnetError("afnet.train does not run Hydra's jobs. Name the run's folder with output=.")
        if key in ("data", "data.name") or (key.startswith("data.") and key.split(".")[1] not in DATA):
            raise AfnetError(
                f"{word} does not apply: afnet.train takes its data from its arguments. The data's settings "
                f"are {', '.join(f'data.{name}' for name in DATA if name != 'name')}."
            )
    return [f"data={ARRAYS}", *[f"model={model}"] * (model is not None), *words]
