"""The config groups that choose how every network of a model is trained."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from afnet.errors import AfnetError

Node = Mapping[str, Any]
"""A `_target_` and its arguments."""


@dataclass(frozen=True)
class Components:
    """The loss, optimiser, scheduler, callbacks and loggers as configs, from which each fit builds its own.

    None stands for the default. Callbacks and loggers are listed under their keys, for error messages.
    """

    loss: Node | None = None
    optimizer: Node | None = None
    scheduler: Node | None = None
    callbacks: Mapping[str, Node] = field(default_factory=dict)
    loggers: Mapping[str, Node] = field(default_factory=dict)

    @classmethod
    def of(cls, config: Mapping[str, Any]) -> "Components":
        single = {
            key: _node(key, config[key])
            for key in ("loss", "optimizer", "scheduler")
            if config.get(key) is not None
        }
        callbacks = _nodes("callbacks", config.get("callbacks"))
        callbacks |= _nodes("trainer.callbacks", config["trainer"].get("callbacks"))
        return cls(**single, callbacks=callbacks, loggers=_nodes("logger", config.get("logger")))


def _node(key: str, value: Any) -> Node:
    if not isinstance(value, Mapping) or not isinstance(value.get("_target_"), str):
        raise AfnetError(f"{key} needs a _target_ that names a class, such as module.Class, not {value!r}.")
    return value


def _nodes(key: str, value: Any) -> dict[str, Node]:
    """The entries of a setting that holds one node, a list of nodes or nodes by name. Null turns one off."""
    if isinstance(value, list):
        entries = {f"{key}.{number}": entry for number, entry in enumerate(value)}
    elif isinstance(value, Mapping) and "_target_" not in value:
        entries = {f"{key}.{name}": entry for name, entry in value.items()}
    else:
        entries = {key: value}
    return {name: _node(name, entry) for name, entry in entries.items() if entry is not None}
