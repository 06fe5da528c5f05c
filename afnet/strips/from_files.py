"""Classify files, or compute their features or beats. A bad file is reported, and the others go on."""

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
from afnet.signal.amplitude import AmplitudeCheck
from afnet.signal.inputs import check_strip_length
from afnet.signal.sampling_rate import check_sampling_rate
from afnet.strips.lead_fusion import contributing_leads, fuse_leads
from afnet.strips.leads import load_recording, means_every_lead
from afnet.strips.mixed_rates import Measure, is_gain_invariant, measure_recordings

log = logging.getLogger(__name__)

GROUP_SAMPLES = 4_000_000  # 16 MB of read-ahead, enough to form batches of strips of similar length
PREDICTION_COLUMNS = ("record", "predicted", *PROBABILITY_COLUMNS, "seconds", "lead", "file")


@dataclass(frozen=True)
class ReadOptions:
    """The rate, lead and unit that the user gave for the files. See `afnet.read`."""

    fs: float | None = None
    lead: str | None = None
    unit: str | None = None

    def takes_every_lead(self, file: Path) -> bool:
        return means_every_lead(file, self.fs, self.lead, self.unit)


@dataclass(frozen=True, eq=False)
class StripResult:
    """A strip with its class probabilities or its features.

    Attributes:
        record: A name that is unique among the files. It is safe to print, and so is `file`.
        recording: The lead that was read. For a result that fuses several leads, it is the one to show.
        values: The class probabilities or the features.
        leads: The result for each lead, if `values` fuses several.
        shares: The weight of each of those leads.
    """

    record: str
    file: str
    recording: Recording
    values: np.ndarray
    leads: Sequence["StripResult"] = ()
    shares: Sequence[float] = ()


@dataclass(frozen=True)
class Failure:
    """A file that got no result, and the reason."""

    record: str
    file: str
    reason: str


def measure_files(
    files: Sequence[Path],
    measure: Measure,
    reading: ReadOptions,
    failures: list[Failure],
    amplitude_check: AmplitudeCheck,
) -> Iterator[StripResult]:
    """Apply `measure` to each selected lead of each file, and yield the results in the files' order.

    Each file that cannot be read is logged and appended to `failures`.
    """
    group: list[tuple[str, Path, Recording]] = []
    group_samples = 0
    for name, file in track(list(zip(record_names(files), files, strict=True)), "Recordings"):
        try:
            leads = _read_leads(file, reading, measure)
        except AfnetError as error:
            failures.append(Failure(name, printable(file), printable(error)))
            log.error("%s", failures[-1].reason)
            continue
        for lead in leads:
            if message := amplitude_check.message([lead.signal], lead.fs, measure):
                log.warning("%s: %s", f"{file}, lead {lead.lead}" if len(leads) > 1 else file, message)
        group += [(name, file, lead) for lead in leads]
        group_samples += sum(len(lead.signal) for lead in leads)
        if group_samples >= GROUP_SAMPLES:
            yield from _measure_group(group, measure)
            group, group_samples = [], 0
    yield from _measure_group(group, measure)


def fuse_each_file(strips: Iterable[StripResult]) -> Iterator[StripResult]:
    """Fuse the class probabilities of each file's leads into one result."""
    for _, file_strips in groupby(strips, key=lambda strip: (strip.record, strip.file)):
        leads = list(file_strips)
        if len(leads) == 1:
            yield leads[0]
            continue
        values, shares = fuse_leads(np.stack([lead.values for lead in leads]))
        contributing = [lead for lead, share in zip(leads, shares, strict=True) if share] or leads
        agreeing = [lead for lead in contributing if lead.values.argmax() == values.argmax()] or contributing
        clearest = min(agreeing, key=lambda lead: lead.values[NOISE])
        yield replace(clearest, values=values, leads=leads, shares=shares.tolist())


def prediction_row(strip: StripResult) -> dict[str, Any]:
    """The `PREDICTION_COLUMNS` of a strip whose values are class probabilities."""
    probabilities = [round(p, 6) for p in strip.values.tolist()]
    names = [lead.recording.lead for lead in strip.leads]
    lead = contributing_leads(names, strip.shares) if names else strip.recording.lead
    details = round(strip.recording.seconds, 3), printable(lead), strip.file
    cells = strip.record, CLASSES[strip.values.argmax()], *probabilities, *details
    return dict(zip(PREDICTION_COLUMNS, cells, strict=True))


def beats_of_file(file: Path, reading: ReadOptions, **options: str) -> tuple[np.ndarray, float]:
    """The sample index of each beat in a file of any length, and its rate. `options` go to `find_beats`."""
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
