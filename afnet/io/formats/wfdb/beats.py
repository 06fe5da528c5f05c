"""A WFDB annotation file as a recording of beats alone."""

from pathlib import Path

from afnet.errors import AfnetError
from afnet.io.channels import settle_rate
from afnet.io.formats.wfdb.annotations import read_annotations
from afnet.io.formats.wfdb.header import read_header
from afnet.io.intervals import from_times
from afnet.io.limits import given_rate
from afnet.io.recording import BeatSeries


def read_beats(path: str | Path, annotator: str, *, fs: float | None = None) -> BeatSeries:
    """The beats in a WFDB record's annotation file, such as "qrs". No signal file is needed."""
    record, suffix = Path(path).expanduser(), "." + annotator.removeprefix(".")
    fs = given_rate(record, fs)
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


def open_annotator(path: Path, *, fs: float | None, **_: object) -> BeatSeries:
    return read_beats(path.with_suffix(""), path.suffix[1:], fs=fs)
