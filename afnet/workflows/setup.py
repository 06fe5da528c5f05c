"""Build the parts of a job from its config."""

import logging
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import instantiate

from afnet.datasets.catalog import load_dataset
from afnet.datasets.records import Dataset
from afnet.errors import AfnetError
from afnet.features.catalog import families_of
from afnet.features.extractor import Extractor
from afnet.files import cache_home
from afnet.signal.rates import checked_rate
from afnet.training.examples import Learner
from afnet.workflows.settings import check_learner_types

log = logging.getLogger(__name__)

PIPELINE_KEYS = ("name", "fs", "detector", "feature_settings")
SIMULATED = (
    "This data is simulated: its figures say nothing about real ECG. For the real set, pass data=cinc2017."
)


def build_dataset(data: Mapping[str, Any]) -> Dataset:
    dataset = load_dataset(**data)
    counts = ", ".join(f"{n} {label}" for label, n in Counter(r.label for r in dataset.records).most_common())
    log.info("data=%s: %d records (%s).", dataset.name, len(dataset.records), counts)
    if dataset.simulated:
        log.warning(SIMULATED)
    return dataset


def build_learner(model: Mapping[str, Any]) -> Learner:
    check_learner_types(model)
    try:
        return instantiate({k: v for k, v in model.items() if k not in PIPELINE_KEYS}, _convert_="all")
    except InstantiationException as error:
        cause = str(error.__cause__ or error).partition("\n")[0]
        raise AfnetError(f"The settings of model={model['name']} do not fit: {cause}") from error


def build_extractor(model: Mapping[str, Any], learner: Learner, dataset: Dataset) -> Extractor:
    """At `model.fs`, or else at the data's most common rate."""
    fs = checked_rate(model["fs"] or Counter(record.fs for record in dataset.records).most_common(1)[0][0])
    return Extractor(fs, families_of(learner.features), model["detector"], model["feature_settings"])


def cache_folder(setting: bool | str | None) -> Path | None:
    """True is the default folder, false is no cache, and text is a folder."""
    if isinstance(setting, str):
        return Path(setting).expanduser()
    return cache_home() / "features" if setting else None
