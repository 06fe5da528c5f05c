"""Refuse, before any work is done, an output that would destroy an input or cannot be written."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from afnet.errors import AfnetError
from afnet.io.file_discovery import header_of
from afnet.io.formats.catalog import ANNOTATORS, BINARY_SUFFIXES, TEXT_SUFFIXES
from afnet.io.formats.wfdb.header import read_header
from afnet.io.multi_recording import split_recording_number

# No result is written in these formats, so such a file is somebody's data.
NEVER_REPLACED = (".dat", ".afnet", ".hrm", *BINARY_SUFFIXES, *ANNOTATORS)


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path]) -> None:
    """`inputs` are recordings and model files. A WFDB record stands for all of its files."""
    wanted = [output for output in outputs if output is not None]
    places = [Path(os.path.realpath(output)) for output in wanted]
    counts = Counter(places)
    for output, place in zip(wanted, places, strict=True):
        if counts[place] > 1:
            raise AfnetError(f"{output}: is given for two outputs. Name a file for each.")
        _check_writable(output, place)
    existing = {identity: output for output in wanted if (identity := _identity(output))}
    if not existing:
        return
    for file in (file for path in inputs for file in _files_of(path)):
        if (identity := _identity(file)) in existing:
            raise AfnetError(f"{existing[identity]}: is an input, and is not overwritten. Name another file.")
    for output in existing.values():
        if output.suffix.lower() in NEVER_REPLACED:
            raise AfnetError(
                f"{output}: is a recording or a model, and is not overwritten. Name another file."
            )


def check_report(report: Path | None) -> None:
    """`--report *.csv` makes the shell's first match the report, and so no longer an input."""
    if report is not None and report.suffix.lower() in TEXT_SUFFIXES and _identity(report):
        raise AfnetError(f"{report}: may be a recording, and is not overwritten. Name an .html file.")


def _check_writable(output: Path, place: Path) -> None:
    try:
        if place.is_symlink() or (output.exists() and not output.is_file()):
            raise AfnetError(f"{output}: is a folder or a device. Name a file to write.")
        folder = next(parent for parent in place.parents if parent.exists())
    except OSError as error:
        raise AfnetError(f"{output}: cannot be written ({error.strerror}). Name another file.") from error
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise AfnetError(f"{output}: cannot be written, as {folder} is no folder that you may write in.")


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for every name and link of one file. None where there is no file."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def _files_of(path: Path, *, segments: bool = True) -> Iterator[Path]:
    yield split_recording_number(path)[0]
    with suppress(AfnetError, OSError):  # a damaged record is reported when it is read
        if (header_file := header_of(path)) is not None:
            yield header_file
            header = read_header(header_file)
            yield from (path.parent / signal.file for signal in header.signals)
            for name, _ in header.segments if segments else ():
                yield from _files_of(path.parent / f"{name}.hea", segments=False)
