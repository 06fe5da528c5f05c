"""Read a user's file as `data.fs`, `unit`, `lead` and `channels` say, for any loader of own data."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from afnet.datasets.leads import ALL, ChannelSelection, Leads, distinct_channels, listed_leads, standard_name
from afnet.datasets.twelve_lead.waveforms import open_leads
from afnet.errors import AfnetError
from afnet.io.calibration import open_track
from afnet.io.channels import distinct_names, find_channel, list_channel_names
from afnet.io.contents import Contents, ReadOptions
from afnet.io.formats.wfdb.header import read_header
from afnet.io.lead_selection import choose_track, ecg_tracks
from afnet.io.limits import check_fits_memory
from afnet.io.rates import RateMismatch
from afnet.io.reading import open_contents, read_with_options
from afnet.io.recording import Source

T = TypeVar("T")

FILES_SAMPLED = 25


@dataclass(frozen=True)
class Waveform:
    """What a file gives one record. `suffix` tells the file's records apart, and `load` is as in `Record`."""

    suffix: str
    lead: str
    fs: float
    samples: int
    load: Callable[[], np.ndarray]


class RecordingReader:
    """Opens recordings, each a file or one of a file's several (`file#N`), and checks that they can be read.

    Call `survey` with the recordings first, then `open` with each. `channels` then names the input's leads.
    """

    def __init__(
        self, fs: float | None, lead: Leads, unit: str | None, channels: Leads, lead_names: Leads = None
    ) -> None:
        names = [] if lead_names is None else listed_leads("lead_names", lead_names)
        self.options = ReadOptions(fs, None, unit, fs_is_fallback=True, lead_names=names)
        self.selection = ChannelSelection.of(channels, lead)
        self.wanted = self.selection.wanted if self.selection else []
        given = {} if lead is None else {one.casefold(): one for one in listed_leads("lead", lead)}
        self.leads = [ALL] if ALL in given else list(given.values())
        self.names_found: dict[str, dict[str, None]] = defaultdict(dict)

    def survey(self, paths: Sequence[Path]) -> None:
        """Settle what `data.channels=all` means: the ECG leads that most recordings have."""
        if self.selection and not self.wanted:
            layouts = []
            for path in paths[:: len(paths) // FILES_SAMPLED + 1]:
                with suppress(AfnetError):  # `open` reports it.
                    layouts.append([standard_name(name) for name in _read(_ecg_leads, path, self.options)])
            self.wanted = list(self.selection.names_in("The data", layouts))

    @property
    def channels(self) -> tuple[str, ...]:
        """A lead that was chosen by number has the name that all files give it, or else that number."""
        names = [list(self.names_found[lead]) if lead.isdecimal() else [lead] for lead in self.wanted]
        pairs = zip(self.wanted, names, strict=True)
        return distinct_channels([standard_name(found[0]) if len(found) == 1 else n for n, found in pairs])

    @property
    def leads_read(self) -> list[str]:
        return list(dict.fromkeys(name for names in self.names_found.values() for name in names))

    def open(self, path: Path) -> list[Waveform]:
        """One waveform, or one for each lead of `data.lead` that the recording has."""
        try:
            return [self._open_channels(path)] if self.selection else self._open_leads(path)
        except AfnetError as error:
            message = str(error).replace("--lead-names", "data.lead_names")
            message = message.replace("--lead", "data.channels" if self.selection else "data.lead")
            raise AfnetError(message.replace("--fs", "data.fs").replace("--unit", "data.unit")) from error

    def check_all_found(self) -> None:
        if missing := [lead for lead in self.leads if lead != ALL and lead not in self.names_found]:
            raise AfnetError(f"No recording has the lead {', '.join(missing)}. Check data.lead.")

    def _open_channels(self, path: Path) -> Waveform:
        names, fs, samples, load = _read(partial(_open_channels, tuple(self.wanted)), path, self.options)
        for lead, name in zip(self.wanted, names, strict=True):
            self.names_found[lead][name] = None
        return Waveform("", "", fs, samples, load)

    def _open_leads(self, path: Path) -> list[Waveform]:
        several = len(self.leads) > 1 or ALL in self.leads
        leads: dict[str, str | None] = {"": self.leads[0] if self.leads else None}
        if ALL in self.leads:
            names = _read(_ecg_leads, path, self.options)
            leads = {standard_name(name): name if len(names) > 1 else None for name in names}
        elif several:
            found = _read(partial(_present_leads, self.leads), path, self.options)
            leads = {standard_name(name): lead for lead, name in found.items()}
            self.names_found |= {lead: {} for lead in found if lead not in self.names_found}
        waveforms = []
        for name, lead in leads.items():
            options = replace(self.options, lead=lead)
            recording = _read(read_with_options, path, options)
            self.names_found[lead or ""][recording.lead] = None
            shape, load = (recording.fs, len(recording.signal)), partial(_load_lead, path, options)
            waveforms.append(Waveform(f":{name}" * several, name, *shape, load))
        return waveforms


def _read(read: Callable[[Path, ReadOptions], T], path: Path, options: ReadOptions) -> T:
    with _without_info_messages():
        try:
            return read(path, options)
        except RateMismatch:  # `fs` applies only to files that state no sampling rate
            return read(path, replace(options, fs=None, fs_is_fallback=False))


@contextmanager
def _without_info_messages() -> Iterator[None]:
    """The readers' info messages would repeat for every file. Warnings still show."""
    io_logger = logging.getLogger("afnet.io")
    level = io_logger.level
    io_logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        io_logger.setLevel(level)


def _load_lead(path: Path, options: ReadOptions) -> np.ndarray:
    return _read(read_with_options, path, options).signal


def _ecg_leads(path: Path, options: ReadOptions) -> list[str]:
    with open_contents(path, options) as (contents, _):
        positions = [0] if len(contents.tracks) == 1 else ecg_tracks(contents)
    if not positions:
        raise AfnetError(f"{path}: none of its channels is an ECG: {list_channel_names(contents.channels)}.")
    names = distinct_names(contents.channels)
    return [names[position] or str(position) for position in positions]


def _present_leads(leads: Sequence[str], path: Path, options: ReadOptions) -> dict[str, str]:
    """The file's own name for each of the `leads` that it has."""
    with open_contents(path, replace(options, lead=leads[0])) as (contents, _):
        names = distinct_names(contents.channels)
        positions = {lead: find_channel(contents.channels, lead) for lead in leads}
    if not (found := {lead: names[at] or str(at) for lead, at in positions.items() if at is not None}):
        own = list_channel_names(contents.channels)
        raise AfnetError(f"{path}: has no channel {' or '.join(leads)}. Its channels are: {own}.")
    return found


def _open_channels(
    leads: tuple[str, ...], path: Path, options: ReadOptions
) -> tuple[list[str], float, int, Callable[[], np.ndarray]]:
    """The leads' names in the file, their rate and length, and a function that reads (leads, samples)."""
    with open_contents(path, replace(options, lead=leads[0])) as (contents, checked):
        positions = _positions(contents, leads)
        names = [distinct_names(contents.channels)[position] or str(position) for position in positions]
        header = read_header(contents.path) if contents.format == "WFDB" and not options.unit else None
        if header and not header.segments:
            return names, *open_leads(header, positions)
        fs, signal = _stack_tracks(contents, positions, checked)
    return names, fs, signal.shape[1], partial(_read, partial(_load_channels, leads), path, options)


def _load_channels(leads: tuple[str, ...], path: Path, options: ReadOptions) -> np.ndarray:
    with open_contents(path, replace(options, lead=leads[0])) as (contents, checked):
        return _stack_tracks(contents, _positions(contents, leads), checked)[1]


def _positions(contents: Contents, leads: Sequence[str]) -> list[int]:
    positions = []
    for lead in leads:
        if (position := choose_track(contents, lead)) in positions:
            raise AfnetError(f"{contents.path}: data.channels names its channel {lead} twice.")
        positions.append(position)
    return positions


def _stack_tracks(
    contents: Contents, positions: Sequence[int], options: ReadOptions
) -> tuple[float, np.ndarray]:
    tracks = [open_track(contents, position, options).recording for position in positions]
    sources = [track for track in tracks if isinstance(track, Source)]
    if len(sources) < len(tracks):
        raise AfnetError(f"{contents.path}: data.channels names beats or RR intervals, and not a waveform.")
    if len({(source.fs, source.samples) for source in sources}) > 1:
        shapes = ", ".join(f"{one.lead} has {one.samples:,} samples at {one.fs:g} Hz" for one in sources)
        raise AfnetError(f"{contents.path}: its leads form no single array: {shapes}.")
    check_fits_memory(contents.path, len(sources) * sources[0].samples)
    return sources[0].fs, np.stack([source.read() for source in sources])
