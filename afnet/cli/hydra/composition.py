"""Compose a Hydra config from a command line, and report a mistake in it in a single line."""

import difflib
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.core.object_type import ObjectType
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from hydra.version import setbase
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from afnet.cli.hydra.configs import CONFIG_FOLDER
from afnet.errors import AfnetError

LAUNCHER_PACKAGES = {
    "hydra/launcher/joblib": "hydra-joblib-launcher",
    "hydra/launcher/submitit_local": "hydra-submitit-launcher",
    "hydra/launcher/submitit_slurm": "hydra-submitit-launcher",
}


@contextmanager
def config_loader(name: str, overrides: list[str], extra_folder: str | None) -> Iterator[ConfigLoader]:
    """Yield Hydra's loader for afnet's configs and `--config-dir`. Its errors become `AfnetError`s."""
    setbase("1.3")
    search_path = create_config_search_path(CONFIG_FOLDER)
    if extra_folder is not None:
        if not Path(extra_folder).is_dir():
            raise AfnetError(f"{extra_folder}: no such folder. Give --config-dir the folder of your configs.")
        uri = f"file://{Path(extra_folder).absolute()}"
        search_path.prepend("command-line", uri, SearchPathQuery(provider="schema"))
    loader = Hydra.create_main_hydra2(name, search_path).config_loader
    try:
        yield loader
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        if os.environ.get("HYDRA_FULL_ERROR") == "1":
            raise
        raise AfnetError(_explain(error, loader, name, overrides)) from error
    finally:
        GlobalHydra.instance().clear()


def model_for_init(loader: ConfigLoader, name: str, overrides: Sequence[str]) -> list[str]:
    """The override that selects a stored model's architecture, if `init` is set and no model is chosen."""
    values = {word.partition("=")[0].lstrip("+"): word.partition("=")[2] for word in overrides}
    if name != "train" or "model" in values or not {"init", "experiment"} & values.keys():
        return []
    has_init = values.get("init", "null") != "null"
    if "experiment" in values:  # It may set `init`, or choose the model.
        choices = [word for word in overrides if word.partition("=")[0].lstrip("+") == "experiment"]
        if (
            "model"
            in loader.compute_defaults_list(name, choices, RunMode.MULTIRUN).overrides.override_choices
        ):
            return []
        if "init" not in values:
            has_init = loader.load_configuration(name, choices, RunMode.MULTIRUN).get("init") is not None
    return ["model=init/fine_tuned"] * has_init


def _explain(error: Exception, loader: ConfigLoader, name: str, overrides: list[str]) -> str:
    text = str(error)
    if isinstance(error, MissingConfigException) and (missing := error.missing_cfg_file):
        if missing in LAUNCHER_PACKAGES:
            return f"{missing.replace('r/', 'r=')} needs a package: pip install {LAUNCHER_PACKAGES[missing]}."
        group, _, choice = missing.rpartition("/")
        if group and (options := loader.get_group_options(group, ObjectType.CONFIG)):
            return f"There is no {group}={choice}. Choose from {', '.join(options)}."
    if isinstance(error, OverrideParseException):
        return f"Cannot read {error.override!r}. Write KEY=VALUE, and quote an odd value: \"KEY='a b=c'\"."
    if found := re.match(r"Ambiguous value for argument '(.*)'", text):
        return f"{found[1]} gives several values. Add -m to sweep over them, or write a list as [a,b]."
    if found := re.match(r"Could not override '([^']*)'", text):
        close = difflib.get_close_matches(found[1], _known_keys(loader, name, overrides), 1)
        advice = f"Did you mean {close[0]}?" if close else "See --help for the settings."
        return f"There is no setting {found[1]!r}. {advice} To add a new one, write +{found[1]}=VALUE."
    lines = text.splitlines() if isinstance(error, YAMLError) else text.splitlines()[:1]
    if isinstance(error.__cause__, OmegaConfBaseException):
        lines += [f"({str(error.__cause__).splitlines()[0]})"]
    return "The config cannot be composed: " + " ".join(" ".join(lines).split())


def _known_keys(loader: ConfigLoader, name: str, overrides: list[str]) -> list[str]:
    """The config groups, and every key of the config that the command's choice of groups gives."""
    groups = [*loader.list_groups(""), "hydra/launcher"]
    choices = [word.split(",")[0] for word in overrides if word.partition("=")[0] in groups]
    try:
        config = loader.load_configuration(
            name, [*model_for_init(loader, name, overrides), *choices], RunMode.RUN
        )
    except HydraException:
        return groups
    return [*groups, *_keys(OmegaConf.to_container(config))]


def _keys(node: Any, prefix: str = "") -> Iterator[str]:
    for key, value in node.items() if isinstance(node, dict) else ():
        yield f"{prefix}{key}"
        yield from _keys(value, f"{prefix}{key}.")
