"""Expand folders into the recordings that they hold, and name each."""

import logging
import os
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from afnet.errors import AfnetError
from afnet.io.formats.catalog import ANNOTATORS, TEXT_SUFFIXES, may_be_recording, recordings_in
from afnet.io.formats.wfdb.header import read_header
from afnet.io.labels import looks_like_labels
from afnet.io.multi_recording import numbered_path, split_recording_number
from afnet.io.own_output import is_afnet_output
from afnet.output.printable import printable

logger = logging.getLogger(__name__)

RESULT_FOLDER_MARKS = ("run.json", "evaluation.json")
UNKNOWN, OUTPUT = "files of no kind that afnet looks for", "afnet's own output"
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
    found = []
    for path in paths:
        skipped: dict[str, list[Path]] = defaultdict(list)
        found += (os.path.isdir(path) and search_folder(path, skipped)) or _recordings_of(path)  # noqa: PTH112
        for reason, files in skipped.items():
            names = ", ".join(printable(file.relative_to(path)) for file in files)
            (logger.warning if reason == UNKNOWN else logger.info)("%s: skipping %s: %s", path, reason, names)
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
            needs_suffix = folders[places[index].parent] > 1
            names[index] = (relative if needs_suffix else relative.with_suffix("")).as_posix()
    counts = Counter(names)
    return [printable(name if counts[name] == 1 else places[i]) for i, name in enumerate(names)]


def _main_file(path: Path) -> Path:
    try:
        return header_of(path) or path
    except OSError:  # the error is reported when the file is read
        return path


def search_folder(folder: Path, skipped: dict[str, list[Path]] | None = None) -> list[Path]:
    """List the recordings in a folder and below it. Whatever else is there goes into `skipped`, by reason."""
    found, skipped = [], defaultdict(list) if skipped is None else skipped
    unreadable: list[OSError] = []
    for parent, subfolders, names in os.walk(folder, onerror=unreadable.append):
        parts = _files_of_records([Path(parent, name) for name in names if name.lower().endswith(".hea")])
        for path in (Path(parent, name) for name in sorted({*names, *subfolders} - parts)):
            if reason := _why_skipped(path, is_folder=path.name in subfolders):
                skipped[reason].append(path)
            elif path.name not in subfolders:
                found += _recordings_of(path)
        subfolders[:] = sorted(name for name in subfolders if not _why_skipped(Path(parent, name), True))
    # A folder of nothing but the tables of `afnet beats` is input for `afnet episodes`.
    if not found and all(file.suffix.lower() in TEXT_SUFFIXES for file in skipped.get(OUTPUT, [])):
        found = skipped.pop(OUTPUT, [])
    return found + [Path(error.filename) for error in unreadable]


def _files_of_records(headers: list[Path]) -> set[str]:
    """Return the signal files, segments and annotations that belong to these headers' records."""
    parts = set()
    for path in headers:
        parts |= {path.stem + suffix for suffix in (".dat", ".mat", ".ecg", *ANNOTATORS)}
        with suppress(AfnetError):  # a damaged header stays in the list, and fails when it is read
            header = read_header(path)
            parts |= {spec.file for spec in header.signals} | {f"{name}.hea" for name, _ in header.segments}
    return parts


def _why_skipped(path: Path, is_folder: bool) -> str:
    if path.name.startswith((".", "~$", "__MACOSX")) or (is_folder and os.path.islink(path)):  # noqa: PTH114
        return "hidden files and links to folders"
    if is_folder:
        return OUTPUT if any(is_afnet_output(path / name) for name in RESULT_FOLDER_MARKS) else ""
    is_text, is_known = path.suffix.lower() in TEXT_SUFFIXES, may_be_recording(path)
    if is_known and not is_text:
        return ""
    if is_afnet_output(path):
        return OUTPUT
    if DOCUMENTATION_NAMES.fullmatch(path.stem) or (is_text and looks_like_labels(path)):
        return "labels and documentation"
    return "" if is_known else UNKNOWN
