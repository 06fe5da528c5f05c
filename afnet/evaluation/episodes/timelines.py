"""Answer each recording of a database as `afnet episodes` would, by a model that is new to its person."""

import functools
import inspect
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from afnet.datasets.holter.loader import loader, open_database
from afnet.datasets.holter.recording import AnnotatedRecording
from afnet.datasets.leads import LeadSelection
from afnet.episodes.detection import analyse
from afnet.episodes.inputs import LeadsOrBeats
from afnet.episodes.model import EpisodeModel
from afnet.episodes.timeline import Timeline
from afnet.evaluation.job import Job
from afnet.evaluation.trained_model import TrainedModel, strip_csv_quote
from afnet.io.intervals import LONGEST_RR
from afnet.io.recording import BeatSeries
from afnet.output.progress import track


def data_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """With the defaults of what is not given. `signals` says whether the waveform is used."""
    defaults = inspect.signature(loader(given["name"])).parameters
    data = {key: parameter.default for key, parameter in defaults.items()} | dict(given)
    return data | {
        "signals": bool(data["signals"] or data["beats"] == "detected" or data["lead"] is not None)
    }


def held_out_folds(trained: TrainedModel, database: str) -> dict[str, int]:
    """For each of the database's people that a run was trained on, a fold whose model was not."""
    if trained.run is None or trained.seen is None:
        return {}
    if trained.data.get("name") != database:
        return dict(trained.run.facts().get("extra_folds", {}).get(database, {}))
    folds = trained.seen.groupby("person")["fold"].first()
    return {strip_csv_quote(str(person)): int(fold) for person, fold in folds.items()}


def answers(
    job: Job, trained: TrainedModel, data: Mapping[str, Any], fold_of: Mapping[str, int]
) -> Iterator[tuple[AnnotatedRecording, Timeline]]:
    """Those recordings are left out that are left out as windows, which names them."""

    @functools.cache
    def model(path: Path) -> EpisodeModel:
        return EpisodeModel(path, str(job.device))

    leads = LeadSelection(data["lead"])
    files = {key: data[key] for key in ("signals", "records", "exclude", "url")}
    for recording in track(open_database(data["name"], data["root"], **files, announce=False), "Recordings"):
        offered = list(recording.leads.values())
        opened: LeadsOrBeats = [offered[place] for place in leads.positions_in(list(recording.leads))]
        if not data["signals"]:
            times = np.unique(recording.beats) / recording.fs
            seconds = recording.samples / recording.fs
            opened = BeatSeries(recording.name, times, np.diff(times) <= LONGEST_RR, seconds)
        if recording.rhythms and opened:
            fold = fold_of.get(recording.person)
            path = trained.run.fold_model(fold) if trained.run and fold is not None else trained.path
            yield recording, analyse(opened, model(path), job.config.min_duration).timeline
