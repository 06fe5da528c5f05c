"""A database of WFDB records: list the records, download the missing files, and read each record."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from afnet.datasets.download.files import fetch_records, may_download
from afnet.datasets.inventory import INDEX, paths_by_name, records_in_index, records_on_disk, stem
from afnet.datasets.left_out import ABSENT, NO_SIGNAL_FILE, LeftOut
from afnet.datasets.locations import database_folder
from afnet.datasets.subset import Names, choose_records
from afnet.errors import AfnetError
from afnet.io.formats.wfdb.header import read_header

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class WfdbDatabase:
    """Where a database is published, and how its folder is laid out.

    Attributes:
        record_count: The number of published records.
        record_pattern: A regular expression for record names. Other files in the folder are ignored.
        published_names: The same for the published records alone, if `record_pattern` allows more.
        subfolder: The folder that holds the RECORDS list, with a trailing slash. Empty for the top folder.
        in_subfolders: Whether records lie in subfolders. If not, subfolders hold old versions and copies.
        doubtful: Records whose labels may be wrong. They are the default of `exclude`.
    """

    name: str
    credit: str
    url: str | None
    record_count: int
    record_pattern: str = r"[\w-]+"
    published_names: str | None = None
    subfolder: str = ""
    in_subfolders: bool = False
    doubtful: tuple[str, ...] = ()

    @property
    def annotators(self) -> list[str]:
        """The extensions of the annotation files that every record needs."""
        return []

    def is_published_name(self, name: str) -> bool:
        return bool(re.fullmatch(self.published_names or self.record_pattern, name))

    def read_records(
        self,
        read: Callable[[str, Path], T],
        root: str | Path | None,
        left_out: LeftOut,
        *,
        url: str | None,
        signals: bool,
        records: Names,
        exclude: Names,
    ) -> list[T]:
        """Call `read(name, header_path)` for each chosen record, after downloading what is missing.

        Signal files are required, and downloaded, only with `signals`. A record that lacks a file or that
        `read` refuses goes to `left_out`.
        """
        folder = database_folder(self.name, root)
        paths = self.list_records(folder, url)
        names = choose_records(self.name, paths, records, exclude, may_lack=self.doubtful)
        if published := sum(self.is_published_name(stem(path)) for path in paths.values()):
            left_out.warn_if_incomplete(folder, published, self.record_count)
        for name in self.doubtful if records is None else ():
            if name in paths and name not in names:
                left_out.add(name, "doubtful label")
        files = {name: [f"{paths[name]}.{suffix}" for suffix in ("hea", *self.annotators)] for name in names}
        names = _complete_records(url, folder, files, left_out, ABSENT)
        if signals:
            files = {name: _signal_files(folder, paths[name]) for name in names}
            names = _complete_records(url, folder, files, left_out, NO_SIGNAL_FILE)

        results = []
        for name in names:
            try:
                results.append(read(name, folder / f"{paths[name]}.hea"))
            except AfnetError as error:
                left_out.add_damaged(name, error)
        return results

    def list_records(self, folder: Path, url: str | None) -> dict[str, str]:
        """Each record's path by name, from the RECORDS list or, if there is none, from the files on disk."""
        listed = records_on_disk(folder, (".hea", *(f".{suffix}" for suffix in self.annotators[:1])))
        listed = [path for path in listed if self.in_subfolders or "/" not in path]
        if (folder / self.subfolder / INDEX).is_file() or not listed:
            try:
                listed = records_in_index(url, folder, self.subfolder)
            except AfnetError as error:
                needed = ", .".join(["hea", *self.annotators])
                raise AfnetError(
                    f"{error} Each record needs its .{needed} there too, and its signal file for signals."
                ) from error
        listed = [path for path in listed if re.fullmatch(self.record_pattern, stem(path))]
        if not listed:
            raise AfnetError(f"{folder}: holds no record that is named like those of {self.name}.")
        return paths_by_name(listed)


def _signal_files(folder: Path, path: str) -> list[str]:
    try:
        header = read_header(folder / f"{path}.hea")
    except AfnetError:
        return []  # The record is reported as damaged when it is read.
    return [path.removesuffix(stem(path)) + spec.file for spec in header.signals]


def _complete_records(
    url: str | None, folder: Path, files: Mapping[str, Sequence[str]], left_out: LeftOut, reason: str
) -> list[str]:
    """The records that have all their `files`, after a download if one is allowed."""
    incomplete = {name for name, own in files.items() if not all((folder / file).is_file() for file in own)}
    if may_download(url) or not any(own for name, own in files.items() if name not in incomplete):
        return fetch_records(url, folder, files, left_out)
    for name in files:
        if name in incomplete:
            left_out.add(name, reason)
    return [name for name in files if name not in incomplete]
