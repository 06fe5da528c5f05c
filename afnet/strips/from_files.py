"""Classify files, or compute their features or beats. A bad file is reported, and the others go on."""

import logging
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from afnet.beats.detection import find_beats_in_chunks
from afnet.datasets.stacked_ecgs import names_with_ids, numbered_ecgs
from afnet.errors import AfnetError
from afnet.features.extractor import ONE_LEAD, LeadLayout
from afnet.io.calibration import open_track
from afnet.io.channels import NO_ECG
from afnet.io.contents import ReadOptions as FileOptions
from afnet.io.formats.catalog import SUFFIXES, stack_in
from afnet.io.multi_recording import split_recording_number
from afnet.io.reading import open_contents, open_leads, open_recording
from afnet.io.recording import Recording, Source
from afnet.output.printable import printable
from afnet.output.progress import track
from afnet.signal.amplitude import AmplitudeCheck
from afnet.signal.inputs import check_strip_length
from afnet.signal.sampling_rate import check_sampling_rate
from afnet.strips.decisions import predicted_label
from afnet.strips.lead_fusion import contributing_leads, fuse_leads
from afnet.strips.lead_matching import (
    BY_POSITION,
    find_lead,
    is_by_position,
    lead_key,
    match_leads,
    stack_leads,
)
from afnet.strips.leads import is_all_leads, load_recording, means_every_lead
from afnet.strips.mixed_rates import Measure, is_gain_invariant, measure_recordings
from afnet.task import Task

log = logging.getLogger(__name__)

SAME_FAULTS = 20
GROUP_SAMPLES = 4_000_000  # 16 MB of read-ahead, enough to form batches of strips of similar length


@dataclass(frozen=True)
class ReadOptions:
    """The rate, lead and unit that the user gave for the files. See `afnet.read`.

    Attributes:
        lead_names: The user's names for the channels of each file, in order.
        layout: The leads that the model reads as one input, if it has several.
    """

    fs: float | None = None
    lead: str | None = None
    unit: str | None = None
    lead_names: Sequence[str] = ()
    layout: LeadLayout = ONE_LEAD

    def __post_init__(self) -> None:
        if len(self.wanted_leads) < len(self.layout.channels) and not self.layout.optional:
            raise AfnetError(
                f"This model needs all of its leads ({', '.join(self.layout.channels)}), and finds them by "
                "name. Leave out --lead."
            )

    @cached_property
    def wanted_leads(self) -> list[str]:
        """Which leads of a model of several are read: all of them, or those that `lead` lists."""
        channels = list(self.layout.channels)
        if not channels or self.lead is None or is_all_leads(self.lead):
            return channels
        places = [find_lead(name, channels, "The model") for name in self.lead.split(",")]
        if None in places:
            raise AfnetError(
                f"--lead {self.lead} is not among this model's leads, {', '.join(channels)}. The model finds "
                "them by name. To name a file's channels, give --lead-names."
            )
        return [channel for place, channel in enumerate(channels) if place in places]

    def takes_every_lead(self, file: Path) -> bool:
        return means_every_lead(file, self.fs, self.lead, self.unit)


@dataclass(frozen=True, eq=False)
class StripResult:
    """A strip with its class probabilities or its features.

    Attributes:
        record: A name that is unique among the files. It is safe to print, and so is `file`.
        recording: The lead or `StackedLeads` that was read. For a result that fuses several leads, it is the
            one to show.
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


def with_rows_as_ecgs(files: Sequence[Path], reading: ReadOptions) -> list[Path]:
    """List each row of an array that may be leads or ECGs, unless the array can be read as one recording."""

    def recordings_of(file: Path) -> list[Path]:
        if stack_in(file) and reading.lead is None and not (reading.lead_names or reading.layout.channels):
            try:
                _open_waveform(file, reading, counts=True)
            except AfnetError:
                log.info("%s: reading each row as an ECG (--lead reads the rows as leads)", file)
                return numbered_ecgs(file)
        return [file]

    return [recording for file in files for recording in recordings_of(file)]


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
    # The faults of a stack's first ECGs. If they are all alike, as without --fs, the rest is not read.
    faults: dict[Path, list[str]] = defaultdict(list)
    for name, file in track(list(zip(names_with_ids(files), files, strict=True)), "Recordings"):
        whole, number = split_recording_number(file)
        if number and len(faults[whole]) == SAME_FAULTS and len(set(faults[whole])) == 1:
            failures.append(Failure(name, printable(file), printable(faults[whole][0])))
            continue
        try:
            leads = _read_leads(file, reading, measure)
        except AfnetError as error:
            failures.append(Failure(name, printable(file), printable(error)))
            if (fault := str(error).replace(str(file), str(whole))) not in faults[whole]:
                log.error("%s", failures[-1].reason)
            if number == len(faults[whole]) + 1 and stack_in(whole):
                faults[whole].append(fault)
            continue
        for lead in leads:
            if message := amplitude_check.message([lead.signal], lead.fs, measure):
                log.warning("%s: %s", f"{file}, lead {lead.lead}" if len(leads) > 1 else file, message)
        group += [(name, file, lead) for lead in leads]
        group_samples += sum(lead.signal.size for lead in leads)
        if group_samples >= GROUP_SAMPLES:
            yield from _measure_group(group, measure)
            group, group_samples = [], 0
    yield from _measure_group(group, measure)


def fuse_each_file(strips: Iterable[StripResult], task: Task) -> Iterator[StripResult]:
    """Fuse the class probabilities of each file's leads into one result."""
    noise = task.role_index("unreadable")
    for _, file_strips in groupby(strips, key=lambda strip: (strip.record, strip.file)):
        leads = list(file_strips)
        if len(leads) == 1:
            yield leads[0]
            continue
        values, shares = fuse_leads(np.stack([lead.values for lead in leads]), task)
        contributing = [lead for lead, share in zip(leads, shares, strict=True) if share] or leads
        label = predicted_label(task, values)
        agreeing = [x for x in contributing if predicted_label(task, x.values) == label] or contributing
        shown = agreeing[0] if noise is None else min(agreeing, key=lambda lead: lead.values[noise])
        yield replace(shown, values=values, leads=leads, shares=shares.tolist())


def prediction_row(strip: StripResult, task: Task) -> dict[str, Any]:
    """The row of `afnet predict` for a strip whose values are class probabilities."""
    names = [lead.recording.lead for lead in strip.leads]
    return {
        "record": strip.record,
        "predicted": predicted_label(task, strip.values),
        **{column: round(p, 6) for column, p in zip(task.columns, strip.values.tolist(), strict=True)},
        "seconds": round(strip.recording.seconds, 3),
        "lead": printable(contributing_leads(names, strip.shares) if names else strip.recording.lead),
        "file": strip.file,
    }


def beats_of_file(file: Path, reading: ReadOptions, **options: str) -> tuple[np.ndarray, float]:
    """The sample index of each beat in a file of any length, and its rate. `options` go to `find_beats`."""
    if reading.takes_every_lead(file):
        raise AfnetError("`afnet beats` reads one lead, not all. Give --lead a name or a number.")
    source = _open_waveform(file, reading, counts=options.get("detector") != "spike_blanking")
    return find_beats_in_chunks(source.read, source.samples, source.fs, **options), source.fs


def _open_waveform(file: Path, reading: ReadOptions, *, counts: bool) -> Source:
    source = open_recording(
        file, fs=reading.fs, lead=reading.lead, unit=reading.unit, counts=counts, names=reading.lead_names
    )
    if not isinstance(source, Source):
        raise AfnetError(f"{file}: holds beats or RR intervals, but no waveform. Use `afnet episodes` on it.")
    check_sampling_rate(source.fs, file)
    return source


def _read_leads(file: Path, reading: ReadOptions, measure: Measure) -> list[Recording]:
    if os.path.isdir(file):  # noqa: PTH112  (Path.is_dir raises where it may not look)
        raise AfnetError(f"{file}: holds no readable recording. Looked for {', '.join(SUFFIXES)}.")
    if reading.layout.channels:
        return [_read_model_leads(file, reading, measure)]
    if reading.takes_every_lead(file):
        sources = open_leads(file, fs=reading.fs, unit=reading.unit, counts=True, names=reading.lead_names)
    else:
        sources = [_open_waveform(file, reading, counts=True)]
    for source in sources:
        _check_source(file, source)
        if not source.in_millivolts:
            _check_gain_invariance(file, load_recording(source), measure)
    return [load_recording(source) for source in sources]


def _read_model_leads(file: Path, reading: ReadOptions, measure: Measure) -> Recording:
    """The leads of a model of several, found by name and stacked in the model's order."""
    layout, subject = reading.layout, f"{file}:"
    stated = FileOptions(reading.fs, None, reading.unit, counts=True, lead_names=reading.lead_names)
    with open_contents(file, stated) as (contents, options):
        # A channel that the model reads keeps its own name. Others may be no ECG, or may name the patient.
        keys = set(map(lead_key, layout.channels))
        candidates = {
            index: channel.name if lead_key(channel.name) in keys else channel.display_name
            for index, channel in enumerate(contents.channels)
            if lead_key(channel.name) in keys or channel.rank < NO_ECG
        }
        tracks, names = list(candidates), list(candidates.values())
        places = match_leads(layout, names, subject, "To name its channels, give --lead-names.")
        if is_by_position(layout, names):
            logging.getLogger("afnet.io").warning("%s: %s", contents.path, BY_POSITION)  # shown once a file
        opened = {
            channel: open_track(contents, tracks[place], options).recording
            for channel, place in zip(layout.channels, places, strict=True)
            if place is not None and channel in reading.wanted_leads
        }
    sources = {channel: source for channel, source in opened.items() if isinstance(source, Source)}
    if not sources or len(sources) < len(opened):
        raise AfnetError(f"{subject} has no waveform of {', '.join(reading.wanted_leads)}.")
    for source in sources.values():
        _check_source(file, source)
    leads = [load_recording(sources[name]) if name in sources else None for name in layout.channels]
    recording = stack_leads(file.stem, layout.channels, leads, subject)
    if not all(source.in_millivolts for source in sources.values()):
        _check_gain_invariance(file, recording, measure)
    return recording


def _check_source(file: Path, source: Source) -> None:
    check_sampling_rate(source.fs, file)
    check_strip_length(f"{file}:", source.seconds)


def _check_gain_invariance(file: Path, recording: Recording, measure: Measure) -> None:
    if not is_gain_invariant(recording, measure):
        raise AfnetError(
            f"{file}: its values have no known unit, and the result depends on their size. "
            "Give the unit, as in --unit uV, or convert them."
        )


def _measure_group(group: Sequence[tuple[str, Path, Recording]], measure: Measure) -> Iterator[StripResult]:
    rows = measure_recordings([recording for _, _, recording in group], measure)
    for (name, file, recording), values in zip(group, rows, strict=True):
        yield StripResult(name, printable(file), recording, values)
