"""List the WFDB records that a folder holds, and those that its database publishes.

A record is given by its path in the folder, without an extension.
"""

import os
import re
from collections import Counter
from collections.abc import Collection, Iterable
from pathlib import Path

from afnet.datasets.download.files import fetch_files, may_download, published_files
from afnet.datasets.download.integrity import CHECKSUMS
from afnet.errors import AfnetError
from afnet.io.limits import MAX_HEADER_BYTES
from afnet.io.text_encoding import read_text

INDEX = "RECORDS"
INDEX_ENTRY = re.compile(r"([\w-]+/)*[\w-]+/?")
MAX_DEPTH = 6


def records_on_disk(folder: Path, extensions: tuple[str, ...] = (".hea",)) -> list[str]:
    found, visited = set(), set()
    for parent, folders, files in os.walk(folder, followlinks=True):
        visited.add(os.path.realpath(parent))  # Symbolic links may form a cycle.
        folders[:] = [n for n in folders if n[0] != "." and os.path.realpath(Path(parent, n)) not in visited]
        prefix = "".join(f"{part}/" for part in Path(parent).relative_to(folder).parts)
        found |= {prefix + n.rpartition(".")[0] for n in files if n.endswith(extensions) and n[0] != "."}
    return sorted(found)


def records_in_index(url: str | None, folder: Path, within: str = "") -> list[str]:
    """The records in the RECORDS file of `within`. An entry that ends in a slash has its own RECORDS."""
    index = within + INDEX
    fetch_files(url, folder, {index: None})
    entries = read_text(folder / index, MAX_HEADER_BYTES).split()
    if not entries or not all(map(INDEX_ENTRY.fullmatch, entries)) or within.count("/") > MAX_DEPTH:
        raise AfnetError(f"{folder / index}: is not a list of record names. Delete it and try again.")
    paths = [within + entry for entry in entries]
    fetch_files(url, folder, {path + INDEX: None for path in paths if path.endswith("/")})
    return [
        record
        for path in paths
        for record in (records_in_index(url, folder, path) if path.endswith("/") else [path])
    ]


def should_fetch(url: str | None, folder: Path, present: Collection[str]) -> bool:
    """Whether to download. A folder with records but no index was filled by hand, and is used as it is."""
    return may_download(url) and (not present or has_index(folder))


def has_index(folder: Path) -> bool:
    return any((folder / name).is_file() for name in (INDEX, CHECKSUMS))


def published_records(url: str | None, folder: Path) -> list[str]:
    """Every published record. The checksum list is preferred, since RECORDS may be hundreds of files."""
    if (folder / INDEX).is_file() and not (folder / CHECKSUMS).is_file():
        return records_in_index(url, folder)
    headers = [name.removesuffix(".hea") for name in published_files(url, folder) if name.endswith(".hea")]
    return sorted(filter(INDEX_ENTRY.fullmatch, headers)) or records_in_index(url, folder)


def stem(path: str) -> str:
    return path.rpartition("/")[2]


def paths_by_name(paths: Iterable[str]) -> dict[str, str]:
    """Map each record's name to its path. Where two files share a name, the path serves as the name."""
    paths = list(paths)
    uses = Counter(map(stem, paths))
    return {stem(path) if uses[stem(path)] == 1 else path: path for path in paths}
