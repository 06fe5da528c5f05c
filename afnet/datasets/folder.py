"""`data=folder`: a user's own recordings, listed in a label file and read as `afnet.read` reads them."""

import logging
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

from afnet.datasets.label_checks import build_records
from afnet.datasets.records import Dataset, Record
from afnet.errors import AfnetError
from afnet.io.contents import ReadOptions
from afnet.io.file_discovery import header_of, search_folder
from afnet.io.labels import LabelRow, read_labels
from afnet.io.multi_recording import split_recording_number
from afnet.io.rates import RateMismatch
from afnet.io.reading import read_with_options
from afnet.io.recording import Recording
from afnet.io.text_encoding import alternative_decodings
from afnet.io.units import normalise_text

logger = logging.getLogger(__name__)

# A folder may hold these formats beside converted copies. A name without an extension then means the copy.
LOW_PRIORITY_SUFFIXES = (".atc", ".ishne", ".hol", ".npz", ".dcm", ".scp", ".xml", ".acq", ".fit", ".hrm")


def load(
    *,
    root: str | Path | None = None,
    labels: str | Path | None = None,
    fs: float | None = None,
    lead: str | int | None = None,
    unit: str | None = None,
    binary: bool = False,
) -> Dataset:
    if root is None or labels is None:
        raise AfnetError(
            "data=folder needs data.root=DIR and data.labels=CSV, with rows of record,label[,person]."
        )
    folder, label_file = Path(str(root)).expanduser().absolute(), Path(str(labels)).expanduser()
    if not folder.is_dir():
        raise AfnetError(f"{folder}: no such folder. Check data.root.")
    if not label_file.exists() and (folder / label_file).exists():
        label_file = folder / label_file
    index = _index(folder)
    rows = read_labels(label_file, lambda name: normalise_text(name) in index)
    has_people = any(row.person for row in rows)
    people: dict[str, str] = {}
    leads = set()

    def make_record(row: LabelRow) -> Record:
        path = _locate(folder, index, row.record)
        try:
            recording = _read_quietly(path, fs, lead, unit)
        except AfnetError as error:
            message = str(error)
            for key in ("fs", "lead", "unit"):
                message = message.replace(f"--{key}", f"data.{key}")
            raise AfnetError(message) from error
        if has_people and not row.person:
            raise AfnetError(f"no person on line {row.line}, though other rows have one")
        leads.add(recording.lead)
        name = _name(folder, index, path)
        person = people.setdefault(normalise_text(row.person), row.person) if row.person else name
        waveform = partial(_waveform, path, fs, lead, unit)
        return Record(name, row.label, person, recording.fs, len(recording.signal), waveform)

    records = build_records(label_file, rows, make_record, binary=binary)
    if fs is not None and (others := sum(abs(record.fs / float(fs) - 1) > 0.01 for record in records)):
        logger.warning("%s: %d records state another rate than data.fs, and keep their own", folder, others)
    logger.info("%s: %d records, read from channel %s", folder, len(records), ", ".join(sorted(leads)))
    return Dataset("folder", records, binary=binary)


def _index(folder: Path) -> dict[str, list[Path]]:
    """Map each name that a row may use, with or without subfolder and extension, to the matching files."""
    index = defaultdict(list)
    for path in search_folder(folder):
        file, recording_number = split_recording_number(path)
        relative = file.relative_to(folder)
        number = f"#{recording_number}" if recording_number else ""
        suffixes = ("", ".hea", ".dat", ".mat") if file.suffix == ".hea" else ("", file.suffix)
        stems = (relative.with_suffix("").as_posix(), file.stem)
        for key in {stem + suffix + number for stem in stems for suffix in suffixes}:
            index[normalise_text(key)].append(path)
    return {
        key: [path for path in paths if path.suffix.lower() not in LOW_PRIORITY_SUFFIXES] or paths
        for key, paths in index.items()
    }


def _locate(folder: Path, index: dict[str, list[Path]], record: str) -> Path:
    exact = folder / record
    exact = header_of(exact) or exact
    spellings = [record] if record.isascii() else [record, *alternative_decodings(record)]
    matches = next((index[normalise_text(name)] for name in spellings if normalise_text(name) in index), [])
    matches = [path for path in matches if exact in (path, path.with_suffix(""))] or matches
    if len(matches) > 1:
        choices = " or ".join(path.relative_to(folder).as_posix() for path in matches)
        raise AfnetError(f"could be {choices}; write the one that is meant")
    if matches:
        return matches[0]
    if not exact.is_file():
        raise AfnetError(f"no such recording in {folder}")
    return exact


def _name(folder: Path, index: dict[str, list[Path]], path: Path) -> str:
    """The path within the folder, with its extension only where that tells two recordings apart."""
    relative = path.relative_to(folder) if path.is_relative_to(folder) else path
    number = split_recording_number(path)[1]
    short = relative.with_suffix("").as_posix() + (f"#{number}" if number else "")
    namesakes = [
        other
        for other in index.get(normalise_text(short), [])
        if other.parent == path.parent and other != path
    ]
    return relative.as_posix() if namesakes else short


def _read_quietly(path: Path, fs: float | None, lead: str | int | None, unit: str | None) -> Recording:
    """Read a file without the reader's info messages, which would repeat for every file. Warnings show."""
    io_logger = logging.getLogger("afnet.io")
    level = io_logger.level
    io_logger.setLevel(logging.WARNING)
    try:
        return read_with_options(path, ReadOptions(fs, lead, unit, fs_is_fallback=True))
    except RateMismatch:  # `fs` applies only to files that state no sampling rate
        return read_with_options(path, ReadOptions(None, lead, unit))
    finally:
        io_logger.setLevel(level)


def _waveform(path: Path, fs: float | None, lead: str | int | None, unit: str | None) -> np.ndarray:
    return _read_quietly(path, fs, lead, unit).signal
