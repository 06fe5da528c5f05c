"""Expand folders into the recordings that they hold."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from afnet.errors import AfnetError
from afnet.io.labels import looks_like_labels
from afnet.io.wfdb_header import read_header

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".asc", ".ecg", ".rr", ".ibi", ".dat")
SUFFIXES = (".hea", ".edf", ".bdf", ".rec", ".mat", ".npy", *TEXT_SUFFIXES)
PAPERWORK = re.compile(
    r"(readme|licen[cs]e|records|reference|annotators|sha256sums|md5sums|labels|answers)([-_.][\w.-]*)?",
    re.IGNORECASE,
)


def find_recordings(paths: Iterable[str | Path]) -> list[Path]:
    """Each recording once. A path that is not a folder is kept as it is, so that it fails by name later."""
    found: dict[Path, Path] = {}
    for path in map(Path, paths):
        for recording in _search(path) if path.is_dir() else [path]:
            # `A1.hea A1.mat`, as a shell expands `*`, is one record.
            found.setdefault((header_of(recording) or recording).absolute(), recording)
    return list(found.values())


def header_of(path: Path) -> Path | None:
    """The WFDB header that `path` stands for: itself, or that of its record name or signal file."""
    suffix = path.suffix.lower()
    if suffix == ".hea":
        return path
    if not path.name:
        return None
    if suffix in (".dat", ".mat") and path.with_suffix(".hea").is_file():
        return path.with_suffix(".hea")
    header = path.with_name(f"{path.name}.hea")
    return header if not path.is_file() and header.is_file() else None


def _search(folder: Path) -> list[Path]:
    found = []
    unreadable: list[OSError] = []
    for parent, subfolders, names in os.walk(folder, onerror=unreadable.append):
        subfolders[:] = sorted(name for name in subfolders if not name.startswith((".", "__MACOSX")))
        files = [Path(parent, name) for name in sorted(names) if not name.startswith((".", "~$"))]
        files = [file for file in files if file.suffix.lower() in SUFFIXES]
        parts = _parts_of_records([file for file in files if file.suffix.lower() == ".hea"])
        found += [file for file in files if file.name not in parts and not _is_paperwork(file)]
    return found + [Path(error.filename) for error in unreadable]


def _parts_of_records(headers: list[Path]) -> set[str]:
    """Signal files and segments, which are read through the header that names them."""
    parts = set()
    for path in headers:
        parts |= {f"{path.stem}.dat", f"{path.stem}.mat", f"{path.stem}.ecg"}
        with suppress(AfnetError):  # a damaged header stays in the list, and fails when it is read
            header = read_header(path)
            parts |= {spec.file for spec in header.signals} | {f"{name}.hea" for name, _ in header.segments}
    return parts


def _is_paperwork(file: Path) -> bool:
    if file.suffix.lower() not in TEXT_SUFFIXES:
        return False
    return bool(PAPERWORK.fullmatch(file.stem)) or looks_like_labels(file)
