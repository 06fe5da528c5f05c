"""Classify files, or compute their features or beats. One bad file costs only its own answer."""

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from afnet.beats.detection import find_beats_in_chunks
from afnet.classes import CLASSES, NOISE, PROBABILITY_COLUMNS
from afnet.errors import AfnetError
from afnet.io.file_discovery import record_names
from afnet.io.formats.catalog import SUFFIXES
from afnet.io.reading import open_leads, open_recording
from afnet.io.recording import Recording, Source
from afnet.output.printable import printable
from afnet.output.progress import track
from afnet.signal.inputs import check_strip_length
from afnet.signal.sampling_rate import check_sampling_rate
from afnet.strips.lead_fusion import contributing_leads, fuse_leads
from afnet.strips.leads import load_recording, means_every_lead
from afnet.strips.mixed_rates import Measure, is_gain_invariant, measure_recordings

log = logging.getLogger(__name__)

GROUP_SAMPLES = 4_000_000  # read ahead: enough to batch strips of like length, and 16 MB
PREDICTION_COLUMNS = ("record", "predicted", *PROBABILITY_COLUMNS, "seconds", "lead", "file")


@dataclass(frozen=True)
class ReadOptions:
    """What the user says of the files: see `afnet.read`."""

    fs: float | None = None
    lead: str | None = None
    unit: str | None = None

    def takes_every_lead(self, file: Path) -> bool:
        return means_every_lead(file, self.fs, self.lead, self.unit)


@dataclass(frozen=True, eq=False)
class StripResult:
    """A strip and its row of numbers. `record` is unique among the files; it and `file` are printable.

    Where the values combine several `leads`, `shares` are their weights, and `recording` is the one to show.
    """

    record: str
    file: str
    recording: Recording
    values: np.ndarray
    leads: Sequence["StripResult"] = ()
    shares: Sequence[float] = ()


@dataclass(frozen=True)
class Failure:
    record: str
    file: str
    reason: str


def measure_files(
    files: Sequence[Path], measure: Measure, reading: ReadOptions, failures: list[Failure]
) -> Iterator[StripResult]:
    """Measure each lead that is read, in order and a group at a time.

    Each bad file is logged and added to `failures`.
    """
    group: list[tuple[str, Path, Recording]] = []
    held = 0
    for name, file in track(list(zip(record_names(files), files, strict=True)), "Recordings"):
        try:
            leads = _read_leads(file, reading, measure)
        except AfnetError as error:
            failures.append(Failure(name, printable(file), printable(error)))
            log.error("%s", failures[-1].reason)
            continue
        group += [(name, file, lead) for lead in leads]
        held += sum(len(lead.signal) for lead in leads)
        if held >= GROUP_SAMPLES:
            yield from _measure_group(group, measure)
            group, held = [], 0
    yield from _measure_group(group, measure)


def fuse_each_file(strips: Iterable[StripResult]) -> Iterator[StripResult]:
    """Combine the leads of each file. Their values are class probabilities."""
    for _, of_one_file in groupby(strips, key=lambda strip: (strip.record, strip.file)):
        leads = list(of_one_file)
        if len(leads) == 1:
            yield leads[0]
            continue
        values, shares = fuse_leads(np.stack([lead.values for lead in leads]))
        counted = [lead for lead, share in zip(leads, shares, strict=True) if share] or leads
        agreeing = [lead for lead in counted if lead.values.argmax() == values.argmax()] or counted
        clearest = min(agreeing, key=lambda lead: lead.values[NOISE])
        yield replace(clearest, values=values, leads=leads, shares=shares.tolist())


def prediction_row(strip: StripResult) -> dict[str, Any]:
    """`PREDICTION_COLUMNS` of a strip whose values are class probabilities."""
    probabilities = [round(p, 6) for p in strip.values.tolist()]
    names = [lead.recording.lead for lead in strip.leads]
    lead = contributing_leads(names, strip.shares) if names else strip.recording.lead
    about = round(strip.recording.seconds, 3), printable(lead), strip.file
    cells = strip.record, CLASSES[strip.values.argmax()], *probabilities, *about
    return dict(zip(PREDICTION_COLUMNS, cells, strict=True))


def beats_of_file(file: Path, reading: ReadOptions, **options: str) -> tuple[np.ndarray, float]:
    """The sample of each beat in a recording of any length, and its rate. `options` are `find_beats`'s."""
    if reading.takes_every_lead(file):
        raise AfnetError("`afnet beats` reads one lead, not all. Give --lead a name or a number.")
    source = _open_waveform(file, reading, counts=options.get("detector") != "spike_blanking")
    return find_beats_in_chunks(source.read, source.samples, source.fs, **options), source.fs


def _open_waveform(file: Path, reading: ReadOptions, *, counts: bool) -> Source:
    source = open_recording(file, fs=reading.fs, lead=reading.lead, unit=reading.unit, counts=counts)
    if not isinstance(source, Source):
        raise AfnetError(f"{file}: holds beats or RR intervals, but no waveform. Use `afnet episodes` on it.")
    check_sampling_rate(source.fs, file)
    return source


def _read_leads(file: Path, reading: ReadOptions, measure: Measure) -> list[Recording]:
    if os.path.isdir(file):  # noqa: PTH112  (Path.is_dir raises where it may not look)
        raise AfnetError(f"{file}: holds no readable recording. Looked for {', '.join(SUFFIXES)}.")
    if reading.takes_every_lead(file):
        sources = open_leads(file, fs=reading.fs, unit=reading.unit, counts=True)
    else:
        sources = [_open_waveform(file, reading, counts=True)]
    for source in sources:
        check_sampling_rate(source.fs, file)
        check_strip_length(f"{file}:", source.seconds)
        if not source.in_millivolts and not is_gain_invariant(load_recording(source), measure):
            raise AfnetError(
                f"{file}: its values have no known unit, and the result depends on their size. "
                "Give the unit, as in --unit uV, or convert them."
            )
    return [load_recording(source) for source in sources]


def _measure_group(group: Sequence[tuple[str, Path, Recording]], measure: Measure) -> Iterator[StripResult]:
    rows = measure_recordings([recording for _, _, recording in group], measure)
    for (name, file, recording), values in zip(group, rows, strict=True):
        yield StripResult(name, printable(file), recording, values)
