"""Open whatever `find_episodes` was given, as leads or as beats alone."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from afnet.episodes.scoring.interval_scores import SHORTEST_MEAN_RR
from afnet.errors import AfnetError
from afnet.io.formats.wfdb.beats import read_beats
from afnet.io.intervals import USUAL_RR, from_times
from afnet.io.limits import check_duration
from afnet.io.reading import open_leads, open_recording
from afnet.io.recording import BeatSeries, Recording, Source
from afnet.signal.arrays import as_array
from afnet.signal.inputs import as_signals
from afnet.signal.sampling_rate import check_sampling_rate
from afnet.strips.leads import Leads, means_every_lead

LeadsOrBeats = list[Source] | BeatSeries


def open_input(
    recording: Any, fs: float | None, beats: Any, lead: str | int | None, unit: str | None
) -> LeadsOrBeats:
    """Open the arguments of `find_episodes`. An argument that would have no effect is refused."""
    is_file = isinstance(recording, str | os.PathLike)
    if (lead is not None or unit is not None) and not (is_file and beats is None):
        raise AfnetError(
            "A lead and a unit apply to a file's samples, not to beats or arrays. Leave them out."
        )
    if is_file and (beats is None or isinstance(beats, str)):
        return _open_file(Path(recording), fs, beats, lead, unit)
    if (recording is None) == (beats is None) or isinstance(beats, str):
        raise AfnetError("Pass a file, a file and beats=ANNOTATOR, a signal and fs, or beats=SECONDS alone.")
    if beats is not None:
        return _from_beat_times(beats, fs)
    if isinstance(recording, Recording | Leads):
        return [
            _in_memory(each_lead, fs)
            for each_lead in (recording if isinstance(recording, Leads) else [recording])
        ]
    signals, single = as_signals(recording)
    if not single or not len(signals[0]):
        raise AfnetError("Pass one signal at a time, and not an empty one.")
    if fs is None:
        raise AfnetError("A signal needs its rate, fs. For the times of beats, pass beats=SECONDS.")
    source = Source.from_array("signal", check_sampling_rate(fs), signals[0])
    check_duration(Path("The signal"), source.seconds)
    return [source]


def _open_file(
    path: Path, fs: float | None, annotator: str | None, lead: str | int | None, unit: str | None
) -> LeadsOrBeats:
    if annotator is not None:
        return read_beats(path, annotator, fs=fs)
    if means_every_lead(path, fs, lead, unit):
        try:
            leads = open_leads(path, fs=fs, unit=unit, counts=True)
        except AfnetError:  # in a folder of ECGs and RR files, "all" takes the one series that an RR file has
            if not (beats := _beats_in(path, fs, unit)):
                raise
            return beats
    elif isinstance(opened := open_recording(path, fs=fs, lead=lead, unit=unit, counts=True), BeatSeries):
        return opened
    else:
        leads = [opened]
    for source in leads:
        check_sampling_rate(source.fs, path)
    return leads


def _beats_in(path: Path, fs: float | None, unit: str | None) -> BeatSeries | None:
    try:
        opened = open_recording(path, fs=fs, unit=unit, counts=True)
    except AfnetError:
        return None
    return opened if isinstance(opened, BeatSeries) else None


def _in_memory(recording: Recording, fs: float | None) -> Source:
    if fs not in (None, recording.fs):
        raise AfnetError(f"{recording.name}: its rate is {recording.fs:g} Hz, not {fs!r}. Leave out fs.")
    (signal,), _ = as_signals([recording.signal])
    return Source.from_array(recording.name, check_sampling_rate(recording.fs), signal, recording.lead)


def _from_beat_times(beats: Any, fs: float | None) -> BeatSeries:
    remedy = "Pass the time of each beat in seconds, such as find_beats(ecg, fs) / fs, and no fs."
    try:
        times = as_array(beats).astype(float)
    except (TypeError, ValueError) as error:
        raise AfnetError(f"The beats are not numbers. {remedy}") from error
    if fs is not None or times.ndim != 1 or len(times) < 2:
        raise AfnetError(f"The beats must be one row of two times or more. {remedy}")
    if not np.isfinite(times).all():
        raise AfnetError(f"Some of the beat times are masked, missing or infinite. {remedy}")
    if times[0] < 0 or (np.diff(times) < 0).any():
        raise AfnetError(f"The beats must rise from 0 or later; RR intervals need numpy.cumsum. {remedy}")
    if not SHORTEST_MEAN_RR <= (median := np.median(np.diff(times))) <= 2 * USUAL_RR[1]:
        raise AfnetError(f"The beats would be {median:.3g} s apart. {remedy}")
    return from_times(Path("beats"), times)
