"""Open any recording that afnet reads."""

from pathlib import Path

from afnet.errors import AfnetError
from afnet.io.annotations import read_annotations
from afnet.io.arrays import open_mat, open_npy
from afnet.io.channels import settle_rate
from afnet.io.decoding import naming_failures
from afnet.io.edf import open_edf
from afnet.io.finding import TEXT_SUFFIXES, find_recordings, header_of
from afnet.io.intervals import from_times
from afnet.io.limits import check_duration, check_fits_memory, check_rate
from afnet.io.recording import BeatSeries, Recording, Source
from afnet.io.text import open_text
from afnet.io.wfdb_header import read_header
from afnet.io.wfdb_signal import open_wfdb

__all__ = ["find_recordings", "open_recording", "read", "read_beats"]

OPENERS = {".edf": open_edf, ".bdf": open_edf, ".rec": open_edf, ".mat": open_mat, ".npy": open_npy}
ANNOTATORS = (".atr", ".qrs", ".qrsc", ".ann", ".gqrs", ".xqrs", ".wqrs", ".sqrs")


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
    fs = _given_rate(path, fs)
    suffix = path.suffix.lower()
    with naming_failures(path):
        header = header_of(path)
        if header is not None:
            opened: Source | BeatSeries = open_wfdb(header, fs=fs, lead=lead, unit=unit)
        elif path.is_dir():
            raise AfnetError(f"{path}: is a folder. Name a recording in it.")
        elif not path.stat().st_size:
            raise AfnetError(f"{path}: is empty, or is not a regular file. Save the recording again.")
        elif _is_annotation_file(path):
            opened = read_beats(path.with_suffix(""), path.suffix[1:], fs=fs)
        else:
            opened = OPENERS.get(suffix, open_text)(path, fs=fs, lead=lead, unit=unit)
    if isinstance(opened, Source):
        check_rate(path, opened.fs)
        check_duration(path, opened.seconds)
        if not opened.samples:
            raise AfnetError(f"{path}: holds no samples. Save the recording again.")
    return opened


def read_beats(path: str | Path, annotator: str, *, fs: float | None = None) -> BeatSeries:
    """The beats in a WFDB record's annotation file, such as "qrs". No signal file is needed."""
    record, suffix = Path(path).expanduser(), "." + annotator.removeprefix(".")
    fs = _given_rate(record, fs)
    if record.is_file() or record.suffix.lower() in (".hea", ".dat", ".mat", suffix):
        # Annotations of an EDF file keep its extension in their name.
        record = record if Path(f"{record}{suffix}").is_file() else record.with_suffix("")
    file, header_file = Path(f"{record}{suffix}"), Path(f"{record}.hea")
    if not file.is_file():
        raise AfnetError(f"{file}: no such annotation file. Check the record's name and --beats.")
    annotations = read_annotations(file)
    header = read_header(header_file) if header_file.is_file() else None
    rate = settle_rate(file, annotations.fs or (header.fs if header else None), fs)
    seconds = header.frames / header.fs if header and header.frames else 0.0
    return from_times(file, annotations.samples[annotations.is_beat] / rate, seconds)


def _given_rate(path: Path, fs: float | None) -> float | None:
    if fs is None:
        return None
    try:
        rate = float(fs)
    except (TypeError, ValueError) as error:
        raise AfnetError(f"{path}: --fs must be a number of Hz, not {fs!r}.") from error
    check_rate(path, rate, "the rate given")
    return rate


def _is_annotation_file(path: Path) -> bool:
    """Annotators may have any name, so a binary file beside a header counts as well."""
    suffix = path.suffix.lower()
    if suffix in ANNOTATORS:
        return True
    if suffix in OPENERS or not suffix or not path.with_suffix(".hea").is_file():
        return False
    if suffix in TEXT_SUFFIXES and suffix != ".ecg":
        return False
    with path.open("rb") as stream:
        stream.seek(max(path.stat().st_size - 2, 0))
        return stream.read() == bytes(2)
