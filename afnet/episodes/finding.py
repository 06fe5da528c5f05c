"""Find AF episodes in a recording of any length, from its waveform or from its beats alone."""

import math
import numbers
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from afnet.episodes import waveform_rules
from afnet.episodes.beat_scan import ScannedBeats, scan_beats
from afnet.episodes.interval_model import IntervalModel
from afnet.episodes.timeline import MIN_DURATION, Timeline, decode, without_islands
from afnet.errors import AfnetError
from afnet.io.formats.wfdb.beats import read_beats
from afnet.io.intervals import USUAL_RR, from_times
from afnet.io.limits import check_duration
from afnet.io.reading import open_recording
from afnet.io.recording import BeatSeries, Recording, Source
from afnet.signal.batching import as_signals
from afnet.signal.rates import checked_rate

RR_THRESHOLD = 0.0  # log odds; from `python -m benchmarks.episodes_decoding RUN`
SHORTEST_MEAN_RR = 0.2


@dataclass(frozen=True, eq=False)
class Analysis:
    """A timeline with what it rests on. `readable` has an entry for each interval of `beats`."""

    timeline: Timeline
    beats: BeatSeries
    readable: np.ndarray
    source: Source | None
    min_duration: float


def find_episodes(
    recording: Any = None,
    fs: float | None = None,
    *,
    beats: Any = None,
    lead: str | int | None = None,
    unit: str | None = None,
    min_duration: float = MIN_DURATION,
    model: str | Path | None = None,
    device: str = "auto",
) -> Timeline:
    """AF episodes, the AF burden and the time that could not be read.

    Args:
        recording: A file of ECG or of RR intervals, a `Recording`, or one signal with NaN in gaps.
        fs: The sampling rate in Hz: for a signal, or for a file that does not state it.
        beats: With a WFDB record, the annotator whose beats take the waveform's place, such as "qrs".
            Without a recording, the time of each beat in seconds.
        lead: As for `afnet.read`, and so is `unit`.
        min_duration: Episodes of fewer seconds are left out, of the burden too.
        model: The model file or run folder of `model=episodes`. By default, the shipped one.
        device: "auto", "cpu" or "cuda".

    Returns:
        A timeline with `episodes` (each has `start_s`, `end_s`, `duration_s`, `confidence` and
        `heart_rate`), `burden`, `af_s`, `unreadable`, `unreadable_s`, `seconds` and `name`.
    """
    opened = open_input(recording, fs, beats, lead, unit)
    return analyse(opened, IntervalModel(model, device), min_duration).timeline


def analyse(
    opened: Source | BeatSeries, model: IntervalModel, min_duration: float = MIN_DURATION
) -> Analysis:
    if not isinstance(min_duration, numbers.Real) or not 0 <= min_duration < math.inf:
        raise AfnetError(f"The minimum duration must be seconds from 0 up, not {min_duration!r}.")
    if isinstance(opened, Source):
        scanned = scan_beats(opened, model.detector, model.device)
        readable = readable_intervals(scanned)
        odds = waveform_rules.af_log_odds(scanned, readable, model)
        return Analysis(
            decode(scanned, readable, odds, min_duration), scanned, readable, opened, min_duration
        )
    readable = readable_intervals(opened)
    odds = model.log_odds(np.diff(opened.times), readable) - RR_THRESHOLD
    return Analysis(decode(opened, readable, odds, min_duration), opened, readable, None, min_duration)


def readable_intervals(beats: BeatSeries) -> np.ndarray:
    """All but gaps, noise, and stretches whose rate no heart keeps up, where a detector has failed."""
    mean_rr = waveform_rules.local_mean(np.diff(beats.times), beats.joined, waveform_rules.NOISE_RADIUS)
    readable = beats.joined & (mean_rr >= SHORTEST_MEAN_RR) & (mean_rr <= USUAL_RR[1])
    if isinstance(beats, ScannedBeats):
        readable &= ~waveform_rules.is_noise(beats)
    return without_islands(beats, readable)


def open_input(
    recording: Any, fs: float | None, beats: Any, lead: str | int | None, unit: str | None
) -> Source | BeatSeries:
    """Whichever form of input `find_episodes` was given. An argument that would be ignored is refused."""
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
    if isinstance(recording, Recording):
        if fs not in (None, recording.fs):
            raise AfnetError(f"{recording.name}: its rate is {recording.fs:g} Hz, not {fs!r}. Leave out fs.")
        return Source.from_array(recording.name, checked_rate(recording.fs), recording.signal, recording.lead)
    signals, single = as_signals(recording)
    if not single or not len(signals[0]):
        raise AfnetError("Pass one signal at a time, and not an empty one.")
    if fs is None:
        raise AfnetError("A signal needs its rate, fs. For the times of beats, pass beats=SECONDS.")
    source = Source.from_array("signal", checked_rate(fs), signals[0])
    check_duration(Path("The signal"), source.seconds)
    return source


def _open_file(
    path: Path, fs: float | None, annotator: str | None, lead: str | int | None, unit: str | None
) -> Source | BeatSeries:
    if annotator is not None:
        return read_beats(path, annotator, fs=fs)
    opened = open_recording(path, fs=fs, lead=lead, unit=unit, counts=True)
    if isinstance(opened, Source):
        checked_rate(opened.fs, path)
    return opened


def _from_beat_times(beats: Any, fs: float | None) -> BeatSeries:
    remedy = "Pass the time of each beat in seconds, such as find_beats(ecg, fs) / fs, and no fs."
    try:
        times = np.asarray(beats, dtype=float)
    except (TypeError, ValueError) as error:
        raise AfnetError(f"The beats are not numbers. {remedy}") from error
    if fs is not None or times.ndim != 1 or len(times) < 2:
        raise AfnetError(f"The beats must be one row of two times or more. {remedy}")
    if not np.isfinite(times).all() or times[0] < 0 or (np.diff(times) < 0).any():
        raise AfnetError(f"The beats must rise from 0 or later; RR intervals need numpy.cumsum. {remedy}")
    if not SHORTEST_MEAN_RR <= (median := np.median(np.diff(times))) <= 2 * USUAL_RR[1]:
        raise AfnetError(f"The beats would be {median:.3g} s apart. {remedy}")
    return from_times(Path("beats"), times)
