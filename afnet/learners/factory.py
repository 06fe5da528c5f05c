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
from afnet.features.extractor import ONE_LEAD, Extractor, LeadLayout
from afnet.features.leads_extractor import make_extractor
from afnet.learners.networks.components import Schedule
from afnet.learners.networks.network import Network
from afnet.runs.examples import Learner
from afnet.runs.tags import tags_of
from afnet.settings.training import ModelSettings
from afnet.settings.types import as_list, check_type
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
    families, layout = families_of(learner.features), _lead_layout(model, learner, dataset)
    return make_extractor(fs, families, model.detector, model.feature_settings, model.conditioning, layout)


def _lead_layout(model: ModelSettings, learner: Learner, dataset: Dataset) -> LeadLayout:
    wanted = [str(lead) for lead in as_list(model.feature_leads) if str(lead).casefold() != "all"]
    if not dataset.channels:
        if wanted:
            raise AfnetError(
                "model.feature_leads chooses among data.channels, which is not set. Use data.lead."
            )
        return ONE_LEAD
    known = {str(number): name for number, name in enumerate(dataset.channels)}
    known |= {name.casefold(): name for name in dataset.channels}
    if unknown := [lead for lead in wanted if lead.casefold() not in known]:
        raise AfnetError(
            f"model.feature_leads names {', '.join(unknown)}, "
            f"and the channels are {', '.join(dataset.channels)}."
        )
    chosen = list(dict.fromkeys(known[lead.casefold()] for lead in wanted)) or list(dataset.channels)
    return LeadLayout(list(dataset.channels), chosen, tags_of(learner).drops_leads)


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
