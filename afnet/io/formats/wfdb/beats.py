"""A WFDB annotation file as a recording of beats alone."""

import logging
from functools import partial
from pathlib import Path

import numpy as np

from afnet.errors import AfnetError
from afnet.io.calibration import open_selected_track
from afnet.io.channels import Channel
from afnet.io.consistency import SHORTEST_RR
from afnet.io.contents import Contents, ReadOptions, Track
from afnet.io.formats.wfdb.annotations import read_annotations
from afnet.io.formats.wfdb.header import read_header
from afnet.io.intervals import from_times
from afnet.io.limits import parse_user_rate
from afnet.io.rates import resolve_rate
from afnet.io.recording import BeatSeries

logger = logging.getLogger(__name__)


def read_beats(path: str | Path, annotator: str, *, fs: float | None = None) -> BeatSeries:
    """The beats in a WFDB record's annotation file, such as "qrs". No signal file is needed."""
    record, suffix = Path(path).expanduser(), "." + annotator.removeprefix(".")
    fs = parse_user_rate(record, fs)
    if record.is_file() or record.suffix.lower() in (".hea", ".dat", ".mat", suffix):
        # Annotations of an EDF file keep its extension in their name.
        record = record if Path(f"{record}{suffix}").is_file() else record.with_suffix("")
    file = Path(f"{record}{suffix}")
    if not file.is_file():
        raise AfnetError(f"{file}: no such annotation file. Check the record's name and --beats.")
    options = ReadOptions(fs)
    beats = open_selected_track(_describe(file, Path(f"{record}.hea"), options), options).recording
    assert isinstance(beats, BeatSeries)
    return beats


def read_annotator(path: Path, options: ReadOptions) -> Contents:
    return _describe(path, path.with_suffix(".hea"), options)


def _describe(file: Path, header_file: Path, options: ReadOptions) -> Contents:
    annotations = read_annotations(file)
    header = read_header(header_file) if header_file.is_file() else None
    rate = resolve_rate(file, annotations.fs or (header.fs if header else None), options.fs)
    seconds = header.frames / header.fs if header and header.frames else 0.0
    times = annotations.samples[annotations.is_beat] / rate
    if mismatch := length_mismatch(times, seconds):
        logger.warning("%s: %s. Check that the file counts samples at %g Hz.", file, mismatch, rate)
    series = beats_by_channel(times, annotations.channels[annotations.is_beat])
    default = first_complete_channel(list(series.values()))
    if len(series) > 1 and options.lead is None:
        logger.info("%s: marks each beat on several channels; using %s", file, list(series)[default])
    tracks = [
        Track(Channel(name, "samples"), partial(from_times, file, times[rows], seconds))
        for name, rows in series.items()
    ]
    start = header.start_s_of_day if header else None
    return Contents(file, "WFDB annotations", tracks, start_s_of_day=start, default=default)


def beats_by_channel(times: np.ndarray, channels: np.ndarray) -> dict[str, np.ndarray]:
    """The indices of each channel's beats, if beats are marked on several channels, and otherwise of all.

    A mere change of channel splits nothing.
    """
    order = np.argsort(times, kind="stable")
    twice = (np.diff(times[order]) < SHORTEST_RR) & (np.diff(channels[order]) != 0)
    if twice.sum() <= 0.02 * len(times):
        return {"beats": np.arange(len(times))}
    return {f"channel {channel}": np.flatnonzero(channels == channel) for channel in np.unique(channels)}


def first_complete_channel(beats: list[np.ndarray]) -> int:
    """The first channel that is nearly complete. The one with the most beats may be the noisiest."""
    most = max(map(len, beats))
    return next(i for i, marks in enumerate(beats) if len(marks) >= 0.8 * most)


def length_mismatch(times: np.ndarray, seconds: float, shortest_share: float = 0.9) -> str:
    """How beats at `times` disagree with a recording of `seconds`. Empty if they fit, or the length is 0."""
    last = times.max(initial=0)
    if seconds and (times > seconds + 1).sum() > 2:
        return f"its beats go on to {last:,.0f} s, but the recording ends at {seconds:,.0f} s"
    if 0 < last < min(shortest_share * seconds, seconds - 10):
        return f"its beats stop at {last:,.0f} s, but the recording lasts {seconds:,.0f} s"
    return ""
