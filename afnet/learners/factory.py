"""Build a model's learner and its extractor from its settings."""

import inspect
from collections import Counter
from collections.abc import Mapping
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import get_object, instantiate

from afnet.datasets.records import Dataset
from afnet.errors import AfnetError
from afnet.features.catalog import families_of
from afnet.features.extractor import Extractor
from afnet.learners.networks.lightning_module import Schedule
from afnet.learners.networks.network import Network
from afnet.runs.examples import Learner
from afnet.settings.training import ModelSettings
from afnet.settings.types import check_type
from afnet.signal.sampling_rate import check_sampling_rate

PLAIN_TYPES = (bool, int, int | None, float, str, Mapping[str, Any])


def build_learner(model: ModelSettings) -> Learner:
    _check_types(model.learner, "model")
    try:
        return instantiate(model.learner, _convert_="all")
    except InstantiationException as error:
        cause = str(error.__cause__ or error).partition("\n")[0]
        raise AfnetError(f"The settings of model={model.name} do not fit: {cause}") from error


def build_extractor(model: ModelSettings, learner: Learner, dataset: Dataset) -> Extractor:
    """The extractor of the learner's features, at `model.fs` or else the data's most common sampling rate."""
    fs = check_sampling_rate(
        model.fs or Counter(record.fs for record in dataset.records).most_common(1)[0][0]
    )
    return Extractor(
        fs, families_of(learner.features), model.detector, model.feature_settings, model.conditioning
    )


def _check_types(node: Mapping[str, Any], key: str) -> None:
    """Check plain values against the annotations of each `_target_`. Its constructor checks the others."""
    annotations = _annotations(node["_target_"], key) if "_target_" in node else {}
    for name, value in node.items():
        if annotations.get(name) in PLAIN_TYPES:
            check_type(f"{key}.{name}", value, annotations[name])
        if isinstance(value, Mapping):
            _check_types(value, f"{key}.{name}")


def _annotations(path: str, key: str) -> dict[str, Any]:
    try:
        target = get_object(path)
    except (ImportError, ValueError) as error:
        raise AfnetError(
            f"{key}._target_: {path!r} cannot be imported. Check its spelling, or list its module in plugins."
        ) from error
    is_network = inspect.isclass(target) and issubclass(target, Network)
    try:
        signatures = map(inspect.signature, [Schedule, Network, target] if is_network else [target])
        return {p.name: p.annotation for signature in signatures for p in signature.parameters.values()}
    except (TypeError, ValueError):  # it has no signature
        return {}
