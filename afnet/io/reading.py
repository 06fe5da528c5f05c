"""Open any recording that afnet reads."""

from dataclasses import replace
from pathlib import Path

from afnet.errors import AfnetError
from afnet.io.channels import Position, distinct_names
from afnet.io.decoding import naming_failures
from afnet.io.finding import header_of
from afnet.io.formats.catalog import opener_of
from afnet.io.limits import check_duration, check_fits_memory, check_rate, given_rate
from afnet.io.recording import BeatSeries, Recording, Source


def read(
    path: str | Path, *, fs: float | None = None, lead: str | int | None = None, unit: str | None = None
) -> Recording:
    """Read one ECG lead from WFDB, EDF, .mat, .npy or delimited text, device exports included.

    Args:
        path: The file. A WFDB record may be named without its extension.
        fs: The sampling rate in Hz, for a file that does not state it.
        lead: A channel's name, or its number from 0. By default, the channel that is named as an ECG.
        unit: V, mV, uV or nV, for a file that states no unit or the wrong one.

    Returns:
        A recording with `name`, `fs` and `signal`: float32 mV at the file's own rate, NaN in gaps.

    Raises:
        AfnetError: The file is damaged, or its rate, unit or channel is in doubt.
    """
    source = open_recording(path, fs=fs, lead=lead, unit=unit)
    if isinstance(source, BeatSeries):
        raise AfnetError(
            f"{path}: holds beats or RR intervals, but no waveform. Use `afnet episodes` on it "
            "(or, if these are samples, give --fs and --unit)."
        )
    check_fits_memory(Path(path), source.samples)
    return Recording(source.name, source.fs, source.read(), source.lead)


def open_recording(
    path: str | Path, *, fs: float | None = None, lead: str | int | None = None, unit: str | None = None
) -> Source | BeatSeries:
    """As `read`, but a waveform is left to be read by range, and beats alone are accepted too.

    For RR intervals, `unit` is ms or s.
    """
    path = Path(path).expanduser()
    fs = given_rate(path, fs)
    with naming_failures(path):
        file = header_of(path) or path
        if file.is_dir():
            raise AfnetError(f"{path}: is a folder. Name a recording in it.")
        if file.suffix.lower() != ".hea" and not file.stat().st_size:
            raise AfnetError(f"{path}: is empty, or is not a regular file. Save the recording again.")
        opened = opener_of(file)(file, fs=fs, lead=lead, unit=unit)
    if isinstance(opened, Source):
        check_rate(path, opened.fs)
        check_duration(path, opened.seconds)
        if not opened.samples:
            raise AfnetError(f"{path}: holds no samples. Save the recording again.")
    return opened


def open_leads(path: str | Path, *, fs: float | None = None, unit: str | None = None) -> list[Source]:
    """Every ECG lead of a file, in the file's order, under names that can be told apart."""
    first = open_recording(path, fs=fs, unit=unit)
    if isinstance(first, BeatSeries):
        raise AfnetError(f"{path}: holds beats or RR intervals, but no waveform. Use `afnet episodes` on it.")
    names = distinct_names([channel.shown for channel in first.channels])
    leads = [
        replace(source, lead=names[i])
        for i, channel in enumerate(first.channels)
        if channel.rank < 2
        and isinstance(source := open_recording(path, fs=fs, lead=Position(i), unit=unit), Source)
    ]
    return leads if len(leads) > 1 else [first]
