"""The model file: safetensors, with a versioned JSON description in its metadata. It holds no pickle."""

import hashlib
import json
import os
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import safetensors.torch
import torch
from safetensors import SafetensorError, safe_open
from torch import Tensor

import afnet
from afnet.errors import AfnetError
from afnet.features.catalog import family_named
from afnet.models.pipeline import Pipeline
from afnet.models.storable import deserialise, serialise
from afnet.output.atomic import atomic_path

FORMAT_VERSION = 3  # format 2 added the pipeline's `conditioning`, and format 3 its `task` and `leads`
TRIAL_STEPS = (16, 1024, 32_768)
LARGEST_FILE = 2**31
STATE = "state."
SHIPPED_FOLDER = Path(__file__).parents[1] / "shipped"
MODEL_FILE = "model.afnet"


def model_path(path: str | PathLike[str] | None) -> Path:
    """The path of a model file. None means the shipped classifier, and a run folder means its model."""
    if path is None:
        return SHIPPED_FOLDER / "strips.afnet"
    if not isinstance(path, str | os.PathLike):
        raise AfnetError(f"Give the path of a model file or a run folder, not a {type(path).__name__}.")
    return Path(path) / MODEL_FILE if Path(path).is_dir() else Path(path)


def extra_database_metadata(about: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The metadata of each database beside the main one: those of `extra`, and the inherited ones."""
    return [*_entries(about.get("extra")), *inherited_database_metadata(about)]


def inherited_database_metadata(about: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The metadata of each database that trained the model from which this one was fine-tuned."""
    return [facts for init in _entries(about.get("init")) for facts in _entries(init.get("databases"))]


def _entries(value: Any) -> list[dict[str, Any]]:
    """Malformed entries are skipped, since files are untrusted."""
    return [entry for entry in (value if isinstance(value, list) else [value]) if isinstance(entry, dict)]


def save_pipeline(pipeline: Pipeline, path: str | Path, about: Mapping[str, Any] | None = None) -> None:
    """Write the pipeline to a model file, with JSON metadata `about` its training."""
    tensors: dict[str, Tensor] = {}
    content = {"pipeline": serialise(pipeline, tensors), "about": about or {}, "writer": afnet.__version__}
    tensors |= {STATE + name: value for name, value in pipeline.state_dict().items()}
    tensors = {name: value.detach().cpu().contiguous().clone() for name, value in tensors.items()}
    text = json.dumps(content)
    metadata = {"afnet_format": str(FORMAT_VERSION), "content": text, "sha256": _checksum(text, tensors)}
    with atomic_path(path) as scratch:
        scratch.write_bytes(safetensors.torch.save(tensors, metadata))


def load_pipeline(path: str | Path) -> tuple[Pipeline, dict[str, Any]]:
    """Return the pipeline, on the CPU in evaluation mode, and the metadata about its training."""
    text, tensors = _read(Path(path))
    try:
        content = json.loads(text)
        pipeline = deserialise(content["pipeline"], tensors)
        if not isinstance(pipeline, Pipeline):
            raise AfnetError("It holds no pipeline.")
        pipeline.load_state_dict(
            {k.removeprefix(STATE): v for k, v in tensors.items() if k.startswith(STATE)}
        )
        _check_output_shape(pipeline.eval().requires_grad_(False))
        return pipeline, dict(content["about"])
    except AfnetError as error:
        raise AfnetError(f"{path}: cannot be loaded. {error}") from error
    except Exception as error:  # a description can be wrong in as many ways as constructors can fail
        raise AfnetError(f"{path}: the model's description is invalid ({error!r:.200}).") from error


def _check_output_shape(pipeline: Pipeline) -> None:
    """Classify dummy features, so that an inconsistent model fails on loading and not during a job.

    A network that pools many times needs a long input, so longer sequences are tried before giving up.
    """
    for steps in TRIAL_STEPS:
        try:
            shape = pipeline.classify(_dummy_features(pipeline, steps)).shape
            break
        except (RuntimeError, ValueError, IndexError):
            if steps == TRIAL_STEPS[-1]:
                raise
    if shape != (1, len(pipeline.classes)):
        raise AfnetError(f"It does not predict its {len(pipeline.classes)} classes.")


def _dummy_features(pipeline: Pipeline, steps: int) -> dict[str, Tensor]:
    features, layout = {"readable": torch.ones(1, dtype=torch.bool)}, pipeline.layout
    for name in pipeline.extractor.settings:
        family = family_named(name)
        middle = [steps] if family.per_step else [layout.feature_count] * bool(layout.channels)
        columns = len(family.columns) if name in pipeline.extractor.handcrafted else layout.count
        features[name] = torch.ones(1, *middle, columns)
    return features


def _read(path: Path) -> tuple[str, dict[str, Tensor]]:
    if not path.is_file():
        raise AfnetError(f"{path}: no such model file. Give the model.afnet of a run.")
    if path.stat().st_size > LARGEST_FILE:
        raise AfnetError(f"{path}: over 2 GB, which is too large for an afnet model.")
    try:
        with safe_open(path, "pt") as file:
            metadata = file.metadata() or {}
            version = metadata.get("afnet_format", "")
            if not version.isdecimal():
                raise AfnetError(f"{path}: not an afnet model. Give the model.afnet of a run.")
            if int(version[:9]) > FORMAT_VERSION:
                raise AfnetError(
                    f"{path}: model format {version} is newer than this afnet reads. Upgrade it."
                )
            tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
        intact = metadata.get("sha256") == _checksum(metadata.get("content", ""), tensors)
    except (SafetensorError, OSError, TypeError, RuntimeError) as error:
        raise AfnetError(f"{path}: truncated, unreadable or not an afnet model. Copy it again.") from error
    if not intact:
        raise AfnetError(f"{path}: damaged (its checksum does not match). Copy it again.")
    return metadata.get("content", ""), tensors


def _checksum(text: str, tensors: Mapping[str, Tensor]) -> str:
    digest = hashlib.sha256(text.encode())
    for name in sorted(tensors):
        values = tensors[name].numpy()
        digest.update(f"{name} {values.dtype} {list(values.shape)}".encode() + values.tobytes())
    return digest.hexdigest()
