"""Classify files, or compute their features or beats. One bad file costs only its own answer."""

import logging
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from afnet.beats.finding import find_beats_in_chunks
from afnet.classes import CLASSES, PROBABILITY_COLUMNS
from afnet.errors import AfnetError
from afnet.io.finding import record_names
from afnet.io.formats.catalog import SUFFIXES
from afnet.io.reading import open_recording
from afnet.io.recording import Recording, Source
from afnet.output.printable import printable
from afnet.output.progress import track
from afnet.signal.batching import check_strip_length
from afnet.signal.rates import checked_rate

log = logging.getLogger(__name__)

GROUP_SAMPLES = 4_000_000  # read ahead: enough to batch strips of like length, and 16 MB
PREDICTION_COLUMNS = ("record", "predicted", *PROBABILITY_COLUMNS, "seconds", "lead", "file")

Measure = Callable[[list[np.ndarray], float], np.ndarray]
"""From signals and their rate to a row of numbers for each."""


@dataclass(frozen=True)
class Reading:
    """What the user says of the files: see `afnet.read`."""

    fs: float | None = None
    lead: str | None = None
    unit: str | None = None


@dataclass(frozen=True, eq=False)
class Measured:
    """A strip and its row of numbers. `record` is unique among the files; it and `file` are printable."""

    record: str
    file: str
    recording: Recording
    values: np.ndarray


@dataclass(frozen=True)
class Failure:
    record: str
    file: str
    reason: str


def measure_files(
    files: Sequence[Path], measure: Measure, reading: Reading, failures: list[Failure]
) -> Iterator[Measured]:
    """Measure strips in order, a group at a time. Each bad file is logged and added to `failures`."""
    group: list[tuple[str, Path, Recording]] = []
    held = 0
    for name, file in track(list(zip(record_names(files), files, strict=True)), "Recordings"):
        try:
            recording = _read_strip(file, reading)
        except AfnetError as error:
            failures.append(Failure(name, printable(file), printable(error)))
            log.error("%s", failures[-1].reason)
            continue
        group.append((name, file, recording))
        held += len(recording.signal)
        if held >= GROUP_SAMPLES:
            yield from _measure_group(group, measure)
            group, held = [], 0
    yield from _measure_group(group, measure)


def prediction_row(strip: Measured) -> dict[str, Any]:
    """`PREDICTION_COLUMNS` of a strip whose values are class probabilities."""
    probabilities = [round(p, 6) for p in strip.values.tolist()]
    about = round(strip.recording.seconds, 3), printable(strip.recording.lead), strip.file
    cells = strip.record, CLASSES[strip.values.argmax()], *probabilities, *about
    return dict(zip(PREDICTION_COLUMNS, cells, strict=True))


def beats_of_file(file: Path, reading: Reading, **options: str) -> tuple[np.ndarray, float]:
    """The sample of each beat in a recording of any length, and its rate. `options` are `find_beats`'s."""
    source = _open_waveform(file, reading)
    return find_beats_in_chunks(source.read, source.samples, source.fs, **options), source.fs


def _open_waveform(file: Path, reading: Reading) -> Source:
    source = open_recording(file, fs=reading.fs, lead=reading.lead, unit=reading.unit)
    if not isinstance(source, Source):
        raise AfnetError(f"{file}: holds beats or RR intervals, but no waveform. Use `afnet episodes` on it.")
    checked_rate(source.fs, file)
    return source


def _read_strip(file: Path, reading: Reading) -> Recording:
    if os.path.isdir(file):  # noqa: PTH112  (Path.is_dir raises where it may not look)
        raise AfnetError(f"{file}: holds no readable recording. Looked for {', '.join(SUFFIXES)}.")
    source = _open_waveform(file, reading)
    check_strip_length(f"{file}:", source.seconds)
    return Recording(source.name, source.fs, source.read(), source.lead)


def indices_by_rate(recordings: Iterable[Recording]) -> dict[float, list[int]]:
    """Only signals of one rate can share a batch."""
    indices = defaultdict(list)
    for index, recording in enumerate(recordings):
        indices[recording.fs].append(index)
    return indices


def _measure_group(group: Sequence[tuple[str, Path, Recording]], measure: Measure) -> Iterator[Measured]:
    recordings = [recording for _, _, recording in group]
    values: dict[int, np.ndarray] = {}
    for fs, indices in indices_by_rate(recordings).items():
        values.update(zip(indices, measure([recordings[i].signal for i in indices], fs), strict=True))
    for index, (name, file, recording) in enumerate(group):
        yield Measured(name, printable(file), recording, values[index])
