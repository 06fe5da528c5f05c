"""Check a training config before any work, and pick out the settings that define a run."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from hydra.utils import get_object

from afnet.errors import AfnetError
from afnet.signal.devices import resolve_device
from afnet.training.lightning_module import Schedule
from afnet.training.networks import Network
from afnet.training.trainer import check_trainer

# These say where and how fast the work is done, so they may change between the jobs of one run.
FREE_KEYS = ("cv.only", "overwrite", "cache", "threads", "loggers", "data.root", "data.url")
LARGEST_SEED = 2**32 - 1

Rule = tuple[str, Callable[[Any], bool]]
GROUP: Rule = "a group of settings", lambda value: isinstance(value, Mapping)
NAMES: Rule = (
    "a list of names, written [a,b]",
    lambda value: isinstance(value, list) and all(isinstance(name, str) for name in value),
)
BY_TYPE: dict[Any, Rule] = {
    bool: ("true or false", lambda value: type(value) is bool),
    int: ("a whole number", lambda value: type(value) is int),
    int | None: ("a whole number or null", lambda value: value is None or type(value) is int),
    float: ("a number", lambda value: type(value) in (int, float)),
    str: ("text", lambda value: isinstance(value, str)),
    Mapping[str, Any]: GROUP,
}
RULES: dict[str, Rule] = {
    **dict.fromkeys(("cv", "data", "model", "trainer", "model.feature_settings"), GROUP),
    **dict.fromkeys(("device", "data.name", "model.name", "model.detector", "model._target_"), BY_TYPE[str]),
    "seed": (f"a whole number from 0 to {LARGEST_SEED}", lambda n: type(n) is int and 0 <= n <= LARGEST_SEED),
    "threads": ("null or a whole number from 1 up", lambda n: n is None or (type(n) is int and n > 0)),
    "cache": ("true, false or a folder", lambda value: value is None or isinstance(value, bool | str)),
    "overwrite": BY_TYPE[bool],
    "loggers": NAMES,
    "plugins": NAMES,
}


def require(key: str, value: Any, rule: Rule) -> None:
    wanted, holds = rule
    if not holds(value):
        raise AfnetError(f"{key} must be {wanted}, not {value!r}.")


def check_config(config: Mapping[str, Any]) -> None:
    for key, rule in RULES.items():
        group, _, name = key.rpartition(".")
        require(key, (config[group] if group else config).get(name), rule)
    check_trainer(config["trainer"], config["loggers"], resolve_device(config["device"]))


def check_learner_types(node: Mapping[str, Any], key: str = "model") -> None:
    """Hold plain values to the annotations of each `_target_`. Its constructor checks the rest."""
    wanted = _annotations(node["_target_"], key) if "_target_" in node else {}
    for name, value in node.items():
        if rule := next((rule for kind, rule in BY_TYPE.items() if kind == wanted.get(name)), None):
            require(f"{key}.{name}", value, rule)
        if isinstance(value, Mapping):
            check_learner_types(value, f"{key}.{name}")


def _annotations(path: str, key: str) -> dict[str, Any]:
    try:
        target = get_object(path)
    except (ImportError, ValueError) as error:
        raise AfnetError(
            f"{key}._target_: {path!r} cannot be imported. Check its spelling, or list its module in plugins."
        ) from error
    takers = (
        [Schedule, Network, target] if inspect.isclass(target) and issubclass(target, Network) else [target]
    )
    try:
        return {
            p.name: p.annotation for taker in takers for p in inspect.signature(taker).parameters.values()
        }
    except (TypeError, ValueError):  # it has no signature
        return {}


def fixed_settings(config: Mapping[str, Any]) -> dict[str, Any]:
    """By dotted key, all that may change a run's figures. One GPU is as good as another."""
    settings = {key: value for key, value in flattened(config) if key not in FREE_KEYS}
    return settings | {"device": resolve_device(config["device"]).type}


def flattened(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in config.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
