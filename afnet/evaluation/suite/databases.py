"""Which databases a model can be tested on, and how each is opened."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from afnet.datasets.catalog import load_dataset
from afnet.datasets.holter.loader import DATABASES as HOLTER
from afnet.datasets.inventory import records_on_disk
from afnet.datasets.leads import ALL, MissingLeadError
from afnet.datasets.locations import database_folder
from afnet.datasets.records import Dataset
from afnet.errors import AfnetError
from afnet.evaluation.matching import match_channels
from afnet.evaluation.suite import strips
from afnet.evaluation.suite.people import ABSENT, UNUSABLE, NotScored, check_training_people_known
from afnet.evaluation.trained_model import TrainedModel
from afnet.features.extractor import LeadLayout
from afnet.settings.evaluation import Suite
from afnet.settings.types import as_list

ORDINALS = ("first", "second", "third")
MOST_NAMED_LEADS = 3


@dataclass(frozen=True)
class SuiteDatabase:
    """A database that is ready to be scored. `leads` holds the lead that each record is reported under."""

    dataset: Dataset
    leads: list[str]

    def __getitem__(self, mask: np.ndarray) -> "SuiteDatabase":
        records = list(compress(self.dataset.records, mask))
        return SuiteDatabase(replace(self.dataset, records=records), list(compress(self.leads, mask)))


def open_test_database(trained: TrainedModel, name: str, suite: Suite) -> SuiteDatabase:
    """Load a database. Raises `NotScored` if it cannot test this model, or `AfnetError` for bad files."""
    check_training_people_known(trained, name)
    settings: dict[str, Any] = {**suite.data.get(name, {}), "limit": suite.limit}
    folder, may_fetch = database_folder(name, settings.get("root")), name in as_list(suite.download)
    fetch = f"suite.download=[{name}]"
    if not may_fetch:
        settings["url"] = None
        if not any(folder.glob("[!.]*")):
            raise NotScored(ABSENT, f"Nothing is in {folder}. {fetch} fetches it.")

    if name in strips.DATABASES:
        return _strips(trained, name, settings)
    if trained.pipeline.layout.channels:
        return _with_channels(trained.pipeline.layout, name, settings)
    if name not in HOLTER:
        dataset = (
            load_dataset(name, **settings) if name == "cinc2017" else _twelve_lead(name, suite, settings)
        )
        return SuiteDatabase(dataset, [record.lead for record in dataset.records])
    if HOLTER[name].has_signals and (may_fetch or records_on_disk(folder, (".dat",))):
        dataset = load_dataset(name, beats="detected", lead=ALL, **settings)
        return SuiteDatabase(dataset, _lead_ordinals(dataset))
    if trained.pipeline.extractor.needs_waveform:
        remedy = f"{fetch} fetches them." if HOLTER[name].has_signals else "None were published."
        raise NotScored(UNUSABLE, f"The model needs waveforms, and the folder has none. {remedy}")
    dataset = load_dataset(name, beats="reference", signals=False, **settings)
    return SuiteDatabase(dataset, ["none"] * len(dataset.records))


def _strips(trained: TrainedModel, name: str, settings: dict[str, Any]) -> SuiteDatabase:
    if not trained.pipeline.task.is_rhythm or trained.data.get("binary") or trained.pipeline.layout.channels:
        raise NotScored(UNUSABLE, "It labels no AF, and tests only a model of one lead with N, A, O and ~.")
    dataset = strips.load_strips(name, **settings)
    names = [record.lead for record in dataset.records]
    return SuiteDatabase(dataset, names if name == "cinc2011" else _lead_ordinals(dataset))


def _with_channels(layout: LeadLayout, name: str, settings: dict[str, Any]) -> SuiteDatabase:
    """The database for a model that reads its own leads together, whatever `suite.leads` says."""
    if name in HOLTER or name == "cinc2017":
        leads = ", ".join(layout.channels)
        raise NotScored(
            UNUSABLE, f"The model reads {leads} as one input, which needs a twelve-lead database."
        )
    dataset, _ = match_channels(layout, load_dataset(name, channels=list(layout.channels), **settings))
    title = "+".join(layout.channels) if layout.count <= MOST_NAMED_LEADS else f"{layout.count} leads"
    return SuiteDatabase(dataset, [title] * len(dataset.records))


def _twelve_lead(name: str, suite: Suite, settings: dict[str, Any]) -> Dataset:
    try:
        return load_dataset(name, lead=suite.leads, **settings)
    except MissingLeadError as error:  # the Challenge's format also comes with fewer leads
        if not error.available:
            raise AfnetError(str(error).replace("data.lead", "suite.leads")) from error
        return load_dataset(name, lead=error.available, **settings)


def _lead_ordinals(dataset: Dataset) -> list[str]:
    """Name Holter leads by position, since their own names vary within a database or are uninformative."""
    seen: Counter[str] = Counter()
    ordinals = []
    for record in dataset.records:
        window = record.name.removesuffix(f":{record.lead}")
        ordinals.append(
            ORDINALS[seen[window]] if seen[window] < len(ORDINALS) else f"number {seen[window] + 1}"
        )
        seen[window] += 1
    return ordinals
