"""Long annotated recordings in a folder of WFDB files, downloaded where they are missing."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from afnet.datasets.diagnoses import SINUS
from afnet.datasets.download.files import fetch_files, may_download
from afnet.datasets.holter.recording import AnnotatedRecording
from afnet.datasets.holter.rhythms import Rhythms
from afnet.datasets.inventory import INDEX, paths_by_name, records_in_index, records_on_disk, stem
from afnet.datasets.leads import lead_names
from afnet.datasets.left_out import ABSENT, NO_SIGNAL_FILE, LeftOut
from afnet.datasets.locations import database_folder
from afnet.datasets.subset import Names, choose_records
from afnet.errors import AfnetError
from afnet.io.formats.wfdb.annotations import read_annotations
from afnet.io.formats.wfdb.header import read_header
from afnet.io.formats.wfdb.signal import open_wfdb

SILENT_END_SECONDS = 10


@dataclass(frozen=True)
class HolterDatabase:
    """What sets one database apart.

    Attributes:
        rhythm_annotator: The extension of the rhythm notes' file. None where there is none.
        record_pattern: Other files in the folder are no records of it.
        in_subfolders: Whether records lie there. Otherwise subfolders hold old versions and copies.
        doubtful: Records whose labels may be wrong, left out unless `exclude` says otherwise.
        people_known: False where its people are also in another database, under names that are not known.
        meaning_of_n: The rhythm note N in plain words.
        complete_rhythms: Maps a header file, its noted rhythms and the end of its annotation to all that
            is known of its rhythms.
        diagnosis_of: From a record's header file.
    """

    name: str
    credit: str
    url: str
    record_count: int
    beat_annotator: str = "atr"
    rhythm_annotator: str | None = "atr"
    signals_by_default: bool = False
    beats_by_default: str = "reference"
    record_pattern: str = r"[\w-]+"
    in_subfolders: bool = False
    doubtful: tuple[str, ...] = ()
    person_of: Callable[[str], str] = str
    people_known: bool = True
    meaning_of_n: str = SINUS
    complete_rhythms: Callable[[Path, Rhythms, int], Rhythms] | None = None
    diagnosis_of: Callable[[Path], str] | None = None

    @property
    def extensions(self) -> list[str]:
        return list(dict.fromkeys(filter(None, ["hea", self.rhythm_annotator, self.beat_annotator])))

    def open(
        self,
        root: str | Path | None,
        left_out: LeftOut,
        *,
        url: str | None,
        signals: bool,
        records: Names,
        exclude: Names,
    ) -> list[AnnotatedRecording]:
        """`signals` downloads the signal files too. Those on disk are used either way."""
        folder = database_folder(self.name, root)
        paths = self._list_records(folder, url)
        names = choose_records(self.name, paths, records, exclude, may_lack=self.doubtful)
        left_out.warn_if_incomplete(folder, len(paths), self.record_count)
        for name in self.doubtful if records is None else ():
            if name in paths and name not in names:
                left_out.add(name, "doubtful label")
        files = {name: [f"{paths[name]}.{extension}" for extension in self.extensions] for name in names}
        names = _obtain(url, folder, files, left_out, ABSENT)
        if signals:
            files = {name: _signal_files(folder, paths[name]) for name in names}
            names = _obtain(url, folder, files, left_out, NO_SIGNAL_FILE)

        recordings = []
        for name in names:
            try:
                recordings.append(self._read(name, folder / paths[name]))
            except AfnetError as error:
                left_out.add_damaged(name, error)
        return recordings

    def _list_records(self, folder: Path, url: str | None) -> dict[str, str]:
        """The RECORDS list or, in a folder filled by other means, whatever records it holds."""
        listed = records_on_disk(folder, (".hea", f".{self.rhythm_annotator or self.beat_annotator}"))
        listed = [path for path in listed if self.in_subfolders or "/" not in path]
        if (folder / INDEX).is_file() or not listed:
            try:
                listed = records_in_index(url, folder)
            except AfnetError as error:
                raise AfnetError(
                    f"{error} Each record needs its .{', .'.join(self.extensions)} there too, "
                    "and .dat for signals."
                ) from error
        listed = [path for path in listed if re.fullmatch(self.record_pattern, stem(path))]
        if not listed:
            raise AfnetError(f"{folder}: holds no record that is named like those of {self.name}.")
        return paths_by_name(listed)

    def _read(self, name: str, record: Path) -> AnnotatedRecording:
        header = read_header(Path(f"{record}.hea"))
        reference = marks = read_annotations(Path(f"{record}.{self.beat_annotator}"))
        if self.rhythm_annotator not in (None, self.beat_annotator):
            reference = read_annotations(Path(f"{record}.{self.rhythm_annotator}"))
        is_beat = marks.is_beat
        samples = header.frames or int(marks.samples.max(initial=0)) + 1
        is_beat &= marks.samples < samples
        # Where annotation stops early, nothing is known of the rest: the last rhythm must not run on.
        last_mark = int(max(marks.samples.max(initial=0), reference.samples.max(initial=0)))
        stops_early = self.rhythm_annotator and samples - last_mark > SILENT_END_SECONDS * header.fs
        end = last_mark + 1 if stops_early else samples
        rhythms = reference.rhythms(end) if self.rhythm_annotator else []

        leads = {}
        if header.signals and header.path.with_name(header.signals[0].file).is_file():
            for position, lead in enumerate(lead_names([spec.name for spec in header.signals])):
                leads[lead] = replace(open_wfdb(header.path, lead=position), lead=lead)
        person = self.person_of(record.name)
        return AnnotatedRecording(
            name=name,
            person=person,
            fs=header.fs,
            samples=samples,
            beats=marks.samples[is_beat],
            symbols=marks.symbols[is_beat],
            rhythms=self.complete_rhythms(header.path, rhythms, end) if self.complete_rhythms else rhythms,
            leads=leads,
            identity=f"{self.name}/{person}" if self.people_known else None,
            diagnosis=self.diagnosis_of(header.path) if self.diagnosis_of else "",
        )


def _signal_files(folder: Path, path: str) -> list[str]:
    try:
        header = read_header(folder / f"{path}.hea")
    except AfnetError:
        return []  # named as damaged when it is read
    return [path.removesuffix(stem(path)) + spec.file for spec in header.signals]


def _obtain(
    url: str | None, folder: Path, files: Mapping[str, list[str]], left_out: LeftOut, reason: str
) -> list[str]:
    """The records that have their files: all after a download, or else the part that is there."""
    lacking = [name for name, own in files.items() if not all((folder / file).is_file() for file in own)]
    if may_download(url) or not any(own for name, own in files.items() if name not in lacking):
        fetch_files(url, folder, {file: None for own in files.values() for file in own})
        return list(files)
    for name in lacking:
        left_out.add(name, reason)
    return [name for name in files if name not in lacking]
