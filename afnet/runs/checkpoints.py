"""The files from which an interrupted fit resumes.

A checkpoint is a safetensors file with a JSON description. It holds no pickle, so resuming a run folder from
someone else runs none of their code.
"""

import hashlib
import json
import logging
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
import torch
from safetensors import SafetensorError, safe_open
from torch import Tensor

from afnet.output.atomic import write_bytes

log = logging.getLogger(__name__)

CONTAINERS: dict[str, Any] = {"list": list, "tuple": tuple, "set": set, "dict": dict, "counter": Counter}


@dataclass(frozen=True)
class Snapshot:
    """A copy of nested training state, as JSON text and the tensors that the text refers to."""

    text: str
    tensors: Mapping[str, Tensor]

    @classmethod
    def of(cls, state: Any) -> "Snapshot":
        """Raises a `TypeError` if `state` holds anything but tensors, arrays, plain values and containers."""
        tensors: dict[str, Tensor] = {}
        return cls(json.dumps(_encode(state, tensors)), tensors)


@dataclass(frozen=True)
class Checkpoint:
    """One network's file. State that was saved under another `key` is not read."""

    path: Path
    key: str

    def also_keyed_by(self, tensors: Mapping[str, Tensor]) -> "Checkpoint":
        return replace(self, key=_digest(self.key, tensors))

    def write(self, snapshot: Snapshot) -> None:
        tensors = {name: tensor.cpu().contiguous() for name, tensor in snapshot.tensors.items()}
        metadata = {"content": snapshot.text, "sha256": _digest(self.key + snapshot.text, tensors)}
        write_bytes(self.path, safetensors.torch.save(tensors, metadata))

    def read(self) -> Any:
        """The saved state, or None if there is none that can be trusted."""
        if not self.path.exists():
            return None
        try:
            with safe_open(self.path, "pt") as file:
                metadata = file.metadata() or {}
                tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
            if metadata["sha256"] == _digest(self.key + metadata["content"], tensors):
                return _decode(json.loads(metadata["content"]), tensors)
        except (SafetensorError, OSError, LookupError, TypeError, ValueError, RuntimeError):
            pass
        log.warning("%s is damaged or of another network, so that network trains from its start.", self.path)
        return None


@dataclass(frozen=True)
class Checkpoints:
    """The checkpoints of one fit. `key` identifies the run's settings and data."""

    folder: Path
    key: str
    uses: Counter[str] = field(default_factory=Counter)

    def for_network(self, name: str) -> Checkpoint:
        """The next file for this name. A plugin's learner may train several networks under one name."""
        self.uses[name] += 1
        return Checkpoint(self.folder / f"{name}.{self.uses[name]}.safetensors", self.key)


def _digest(text: str, tensors: Mapping[str, Tensor]) -> str:
    digest = hashlib.sha256(text.encode())
    for name, tensor in sorted(tensors.items()):
        digest.update(f"{name} {tensor.dtype} {list(tensor.shape)}".encode())
        digest.update(tensor.detach().flatten().contiguous().view(torch.uint8).numpy().tobytes())
    return digest.hexdigest()


def _encode(value: Any, tensors: dict[str, Tensor]) -> Any:
    if isinstance(value, Tensor | np.ndarray):
        name, is_tensor = str(len(tensors)), isinstance(value, Tensor)
        tensors[name] = torch.as_tensor(value).detach().clone()
        return ["tensor" if is_tensor else "array", [name, tensors[name].stride()]]
    if isinstance(value, Mapping):
        kind = "counter" if isinstance(value, Counter) else "dict"
        return [kind, [_encode(item, tensors) for item in value.items()]]
    if type(value) in (list, tuple, set):
        return [type(value).__name__, [_encode(item, tensors) for item in value]]
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    raise TypeError(f"it holds a {type(value).__name__}")


def _decode(value: Any, tensors: Mapping[str, Tensor]) -> Any:
    if not isinstance(value, list):
        return value
    kind, content = value
    if kind in ("tensor", "array"):
        # The file holds contiguous tensors, and a fused optimiser's state must have its weights' layout.
        name, strides = content
        tensor = torch.empty_strided(tensors[name].shape, strides, dtype=tensors[name].dtype).copy_(
            tensors[name]
        )
        return tensor if kind == "tensor" else tensor.numpy()
    items = [_decode(item, tensors) for item in content]
    return CONTAINERS[kind](dict(items) if kind == "counter" else items)
