"""Open any recording that afnet reads."""

from pathlib import Path

from afnet.errors import AfnetError
from afnet.io.finding import find_recordings, header_of
from afnet.io.recording import BeatSeries, Recording, Source
from afnet.io.wfdb_signal import open_wfdb

__all__ = ["find_recordings", "open_recording", "read"]


def open_recording(
    path: str | Path, *, fs: float | None = None, lead: str | int | None = None, unit: str | None = None
) -> Source | BeatSeries:
    header = header_of(Path(path))
    if header is None:
        raise AfnetError(f"{path}: is not a WFDB record.")
    return open_wfdb(header, fs=fs, lead=lead, unit=unit)


def read(
    path: str | Path, *, fs: float | None = None, lead: str | int | None = None, unit: str | None = None
) -> Recording:
    source = open_recording(path, fs=fs, lead=lead, unit=unit)
    assert isinstance(source, Source)
    return Recording(source.name, source.fs, source.read(), source.lead)
