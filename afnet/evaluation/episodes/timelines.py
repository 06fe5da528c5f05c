"""Analyse each recording of a database as `afnet episodes` would, with a model that never saw its person."""

import functools
import inspect
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from afnet.datasets.holter.loader import configured_recordings, loader
from afnet.datasets.holter.recording import AnnotatedRecording
from afnet.datasets.leads import LeadSelection
from afnet.episodes.detection import analyse
from afnet.episodes.inputs import LeadsOrBeats
from afnet.episodes.model import EpisodeModel
from afnet.episodes.timeline import Timeline
from afnet.evaluation.job import Job
from afnet.evaluation.trained_model import TrainedModel
from afnet.io.intervals import LONGEST_RR
from afnet.io.recording import BeatSeries
from afnet.output.progress import track
from afnet.output.tables import comparable_name
from afnet.reports.stored_results import read_records


def data_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """The `data` settings with the loader's defaults filled in. `signals` says if the waveform is used."""
    defaults = inspect.signature(loader(given["name"])).parameters
    data = {key: parameter.default for key, parameter in defaults.items()} | dict(given)
    return data | {
        "signals": bool(data["signals"] or data["beats"] == "detected" or data["lead"] is not None)
    }


def held_out_folds(trained: TrainedModel, database: str) -> dict[str, int]:
    """For each person of `database` that the run tested, the fold that held that person out."""
    if trained.run is None:
        return {}
    if trained.data.get("name") != database:
        return dict(trained.run.facts().get("extra_folds", {}).get(database, {}))
    records = read_records(trained.run)
    folds = records[records["fold"] >= 0].groupby("person")["fold"].first()
    return {comparable_name(str(person)): int(fold) for person, fold in folds.items()}


def beats_alone(recording: AnnotatedRecording) -> BeatSeries:
    times = np.unique(recording.beats) / recording.fs
    return BeatSeries(recording.name, times, np.diff(times) <= LONGEST_RR, recording.samples / recording.fs)


def predict_timelines(
    job: Job, trained: TrainedModel, data: Mapping[str, Any], fold_of: Mapping[str, int]
) -> Iterator[tuple[AnnotatedRecording, Timeline]]:
    """Each recording with its predicted timeline.

    Recordings that lack the chosen lead or the needed annotations are skipped silently. The loader of
    windows leaves out the same recordings, and names them.
    """

    @functools.cache
    def model(path: Path) -> EpisodeModel:
        return EpisodeModel(path, str(job.device))

    leads = LeadSelection(data["lead"])
    for recording in track(configured_recordings(data), "Recordings"):
        available = list(recording.leads.values())
        inputs: LeadsOrBeats = [available[index] for index in leads.positions_in(list(recording.leads))]
        if not data["signals"]:
            inputs = beats_alone(recording)
        if recording.rhythms and inputs and (len(recording.beats) or data["beats"] == "detected"):
            fold = fold_of.get(comparable_name(recording.person))
            path = trained.run.fold_model(fold) if trained.run and fold is not None else trained.path
            yield recording, analyse(inputs, model(path), job.config.min_duration).timeline
