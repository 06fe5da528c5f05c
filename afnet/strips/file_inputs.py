"""Read from a file what a model or a feature extractor takes: one lead, each lead, or several as one."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from afnet.datasets.stacked_ecgs import numbered_ecgs
from afnet.errors import AfnetError
from afnet.features.extractor import ONE_LEAD, LeadLayout
from afnet.io.calibration import open_track
from afnet.io.channels import NO_ECG
from afnet.io.contents import ReadOptions as FileOptions
from afnet.io.formats.catalog import SUFFIXES, stack_in
from afnet.io.reading import open_contents, open_leads, open_recording
from afnet.io.recording import Recording, Source
from afnet.signal.inputs import check_strip_length
from afnet.signal.sampling_rate import check_sampling_rate
from afnet.strips.lead_matching import (
    BY_POSITION,
    find_lead,
    is_by_position,
    lead_key,
    match_leads,
    stack_leads,
)
from afnet.strips.leads import is_all_leads, load_recording, means_every_lead
from afnet.strips.mixed_rates import Measure, is_gain_invariant

log = logging.getLogger(__name__)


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


def with_rows_as_ecgs(files: Sequence[Path], reading: ReadOptions) -> list[Path]:
    """List each row of an array that may be leads or ECGs, unless the array can be read as one recording."""

    def recordings_of(file: Path) -> list[Path]:
        if stack_in(file) and reading.lead is None and not (reading.lead_names or reading.layout.channels):
            try:
                open_waveform(file, reading, counts=True)
            except AfnetError:
                log.info("%s: reading each row as an ECG (--lead reads the rows as leads)", file)
                return numbered_ecgs(file)
        return [file]

    return [recording for file in files for recording in recordings_of(file)]


def open_waveform(file: Path, reading: ReadOptions, *, counts: bool) -> Source:
    source = open_recording(
        file, fs=reading.fs, lead=reading.lead, unit=reading.unit, counts=counts, names=reading.lead_names
    )
    if not isinstance(source, Source):
        raise AfnetError(f"{file}: holds beats or RR intervals, but no waveform. Use `afnet episodes` on it.")
    check_sampling_rate(source.fs, file)
    return source


def read_leads(file: Path, reading: ReadOptions, measure: Measure) -> list[Recording]:
    if os.path.isdir(file):  # noqa: PTH112  (Path.is_dir raises where it may not look)
        raise AfnetError(f"{file}: holds no readable recording. Looked for {', '.join(SUFFIXES)}.")
    if reading.layout.channels:
        return [_read_model_leads(file, reading, measure)]
    if reading.takes_every_lead(file):
        sources = open_leads(file, fs=reading.fs, unit=reading.unit, counts=True, names=reading.lead_names)
    else:
        sources = [open_waveform(file, reading, counts=True)]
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
