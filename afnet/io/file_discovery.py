"""Expand folders into the recordings that they hold, and name each."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from afnet.errors import AfnetError
from afnet.io.formats.catalog import TEXT_SUFFIXES, may_be_recording, recordings_in
from afnet.io.formats.wfdb.header import read_header
from afnet.io.labels import looks_like_labels
from afnet.io.multi_recording import numbered_path, split_recording_number
from afnet.output.printable import printable

DOCUMENTATION_NAMES = re.compile(
    r"(readme|licen[cs]e|records|reference|annotators|sha256sums|md5sums|labels|answers)([-_.][\w.-]*)?",
    re.IGNORECASE,
)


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


def find_recordings(paths: Sequence[Path]) -> list[Path]:
    """List each recording once. A missing file or an empty folder stays in the list, to be reported later."""
    found = [
        file
        for path in paths
        for file in (os.path.isdir(path) and search_folder(path)) or _recordings_of(path)  # noqa: PTH112
    ]
    distinct: dict[str, Path] = {}
    for path in found:  # `A1.hea A1.mat`, as a shell expands `*`, is one record
        distinct.setdefault(os.path.abspath(_main_file(path)), path)  # noqa: PTH100  (folds `..`, keeps links)
    return list(distinct.values())


def record_names(files: Sequence[Path]) -> list[str]:
    """Name each recording by its file's stem, and by its number if the file holds several."""
    parts = [split_recording_number(file) for file in files]
    distinct = list(dict.fromkeys(file for file, _ in parts))
    names = dict(zip(distinct, _file_names(distinct), strict=True))
    return [names[file] if part is None else f"{names[file]}#{part}" for file, part in parts]


def _recordings_of(file: Path) -> list[Path]:
    count = recordings_in(file)
    return [numbered_path(file, part + 1) for part in range(count)] if count > 1 else [file]


def _file_names(files: Sequence[Path]) -> list[str]:
    """Name each file by its stem. Files that share a stem are told apart by folder, then by extension."""
    places = [Path(os.path.abspath(_main_file(file))) for file in files]  # noqa: PTH100
    names = [place.stem for place in places]
    by_stem = defaultdict(list)
    for index, name in enumerate(names):
        by_stem[name].append(index)
    for indices in (indices for indices in by_stem.values() if len(indices) > 1):
        common = os.path.commonpath([places[index].parent for index in indices])
        folders = Counter(places[index].parent for index in indices)
        for index in indices:
            relative = places[index].relative_to(common)
            names[index] = (
                relative if folders[places[index].parent] > 1 else relative.with_suffix("")
            ).as_posix()
    counts = Counter(names)
    return [
        printable(name if counts[name] == 1 else place) for name, place in zip(names, places, strict=True)
    ]


def _main_file(path: Path) -> Path:
    try:
        return header_of(path) or path
    except OSError:  # the error is reported when the file is read
        return path


def search_folder(folder: Path) -> list[Path]:
    found = []
    unreadable: list[OSError] = []
    for parent, subfolders, names in os.walk(folder, onerror=unreadable.append):
        subfolders[:] = sorted(name for name in subfolders if not name.startswith((".", "__MACOSX")))
        files = [Path(parent, name) for name in sorted(names) if not name.startswith((".", "~$"))]
        files = [file for file in files if may_be_recording(file)]
        parts = _files_named_by_headers([file for file in files if file.suffix.lower() == ".hea"])
        files = [file for file in files if file.name not in parts and not _is_documentation(file)]
        found += [recording for file in files for recording in _recordings_of(file)]
    return found + [Path(error.filename) for error in unreadable]


def _files_named_by_headers(headers: list[Path]) -> set[str]:
    """Signal files and segments, which are read through the header that names them."""
    parts = set()
    for path in headers:
        parts |= {f"{path.stem}.dat", f"{path.stem}.mat", f"{path.stem}.ecg"}
        with suppress(AfnetError):  # a damaged header stays in the list, and fails when it is read
            header = read_header(path)
            parts |= {spec.file for spec in header.signals} | {f"{name}.hea" for name, _ in header.segments}
    return parts


def _is_documentation(file: Path) -> bool:
    if file.suffix.lower() not in TEXT_SUFFIXES:
        return False
    return bool(DOCUMENTATION_NAMES.fullmatch(file.stem)) or looks_like_labels(file)
