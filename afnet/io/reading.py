"""Open any recording that afnet reads."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from afnet.errors import AfnetError
from afnet.io.calibration import open_selected_track, open_track
from afnet.io.channels import UNNAMED, Channel, distinct_names, find_channel, list_channel_names
from afnet.io.contents import Contents, ReadOptions
from afnet.io.file_discovery import header_of
from afnet.io.formats.catalog import reader_of, recordings_in
from afnet.io.lead_selection import ecg_tracks
from afnet.io.limits import check_fits_memory, parse_user_rate
from afnet.io.multi_recording import recording_index, split_recording_number
from afnet.io.recording import BeatSeries, Recording, Source
from afnet.io.text_encoding import explain_os_errors

logger = logging.getLogger(__name__)


def read(
    path: str | Path, *, fs: float | None = None, lead: str | int | None = None, unit: str | None = None
) -> Recording:
    """Read one ECG lead into memory. `afnet.read` calls this function, and documents its arguments."""
    return read_with_options(path, ReadOptions(fs, lead, unit))


def read_with_options(path: str | Path, options: ReadOptions) -> Recording:
    with open_contents(path, options) as (contents, options):
        source = _waveform(path, open_selected_track(contents, options).recording)
    check_fits_memory(Path(path), source.samples)
    return Recording(source.name, source.fs, source.read(), source.lead)


def open_recording(
    path: str | Path,
    *,
    fs: float | None = None,
    lead: str | int | None = None,
    unit: str | None = None,
    counts: bool = False,
    names: Sequence[str] = (),
) -> Source | BeatSeries:
    """As `read`, but a waveform is left to be read by range, and beats alone are accepted too.

    For RR intervals, `unit` is ms or s. With `counts`, values of unknown gain are scaled to the size of an
    ECG and not refused, and `Source.in_millivolts` is false.
    """
    with open_contents(path, ReadOptions(fs, lead, unit, counts, lead_names=names)) as (contents, options):
        return open_selected_track(contents, options).recording


def open_leads(
    path: str | Path,
    *,
    fs: float | None = None,
    unit: str | None = None,
    counts: bool = False,
    names: Sequence[str] = (),
) -> list[Source]:
    """Open every ECG lead of a file, in the file's order, each under a distinct name."""
    with open_contents(path, ReadOptions(fs, None, unit, counts, lead_names=names)) as (contents, options):
        if contents.default is not None or len(contents.tracks) < 2:
            return [_waveform(path, open_selected_track(contents, options).recording)]
        if not (indices := ecg_tracks(contents)):
            raise AfnetError(
                f"{path}: has no ECG among its channels: {list_channel_names(contents.channels)}."
            )
        leads = [_waveform(path, open_track(contents, i, options).recording) for i in indices]
    if len({source.lead for source in leads}) == len(leads):
        return leads
    names = distinct_names(contents.channels)
    return [replace(source, lead=names[i]) for i, source in zip(indices, leads, strict=True)]


@contextmanager
def open_contents(path: str | Path, options: ReadOptions) -> Iterator[tuple[Contents, ReadOptions]]:
    """Yield a file's contents and the checked options. Open its tracks within the `with` block."""
    path, part = split_recording_number(Path(path).expanduser())
    options = replace(options, fs=parse_user_rate(path, options.fs), part=part)
    # Absurd values in a damaged file may overflow before a limit refuses them.
    with explain_os_errors(path), np.errstate(over="ignore", invalid="ignore"):
        file = header_of(path) or path
        if file.is_dir():
            raise AfnetError(f"{path}: is a folder. Name a recording in it.")
        if file.suffix.lower() != ".hea" and not file.stat().st_size:
            raise AfnetError(f"{path}: is empty, or is not a regular file. Save the recording again.")
        if part is not None:
            recording_index(file, recordings_in(file, by_number=True), part)
        contents = reader_of(file)(file, options)
        yield _renamed(contents, options.lead_names) if options.lead_names else contents, options


def _renamed(contents: Contents, names: Sequence[str]) -> Contents:
    path, own = contents.path, list_channel_names(contents.channels)
    if len(names) != len(contents.tracks):
        raise AfnetError(f"{path}: has the channels {own}, and --lead-names gives {len(names)} names.")
    pairs = list(zip(contents.tracks, names, strict=True))
    if any(t.channel.rank < UNNAMED and find_channel([t.channel], name) is None for t, name in pairs):
        logger.warning("%s: its channels %s are renamed by --lead-names", path, own)
    return replace(contents, tracks=[replace(t, channel=Channel(name, t.channel.unit)) for t, name in pairs])


def _waveform(path: str | Path, opened: Source | BeatSeries) -> Source:
    if isinstance(opened, BeatSeries):
        raise AfnetError(f"{path}: holds beats or RR intervals, but no waveform. Use `afnet episodes` on it.")
    return opened
