"""Long annotated recordings in a folder of WFDB files, downloaded where they are missing."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from afnet.datasets.download import fetch_files
from afnet.datasets.home import database_folder
from afnet.datasets.labelled import refuse_problems
from afnet.errors import AfnetError
from afnet.io.decoding import read_text
from afnet.io.formats.wfdb.annotations import read_annotations
from afnet.io.formats.wfdb.header import read_header
from afnet.io.formats.wfdb.signal import open_wfdb
from afnet.io.limits import MAX_HEADER_BYTES
from afnet.io.recording import Source

logger = logging.getLogger(__name__)

SILENT_END_SECONDS = 10

Names = Sequence[str | int] | str | int | None


@dataclass(frozen=True, eq=False)
class AnnotatedRecording:
    """A whole recording. Positions are samples.

    Attributes:
        beats: int64, beats only: no flutter waves or other marks.
        symbols: The WFDB symbol of each beat.
        rhythms: (start, end, name such as "AFIB"). Time outside them is not annotated.
        source: The first lead, or None where the signal file is not on disk.
    """

    name: str
    person: str
    fs: float
    samples: int
    beats: np.ndarray = field(repr=False)
    symbols: np.ndarray = field(repr=False)
    rhythms: list[tuple[int, int, str]] = field(repr=False)
    source: Source | None = field(default=None, repr=False)

    def load_signal(self) -> np.ndarray | None:
        """The first lead as float32 mV."""
        return None if self.source is None else self.source.read()


@dataclass(frozen=True)
class HolterDatabase:
    """Rhythms are in each record's .atr file, and beats in the file of `beat_annotator`."""

    name: str
    credit: str
    url: str
    record_count: int
    beat_annotator: str = "atr"
    signals_by_default: bool = False
    same_person: Mapping[str, str] = field(default_factory=dict)

    def open(
        self, root: str | Path | None, *, url: str | None, signals: bool, records: Names, exclude: Names
    ) -> list[AnnotatedRecording]:
        """`signals` downloads the signal files too. Those on disk are used either way."""
        folder = database_folder(self.name, root)
        listed = self._list_records(folder, url)
        unwanted = self._match(listed, exclude)
        wanted = listed if records is None else self._match(listed, records)
        names = [name for name in listed if name in wanted and name not in unwanted]
        extensions = dict.fromkeys(["hea", "atr", self.beat_annotator])
        fetch_files(url, folder, {f"{name}.{extension}": None for name in names for extension in extensions})

        signal_files: dict[str, None] = {}
        for name in names if signals else []:
            try:
                signal_files |= {spec.file: None for spec in read_header(folder / f"{name}.hea").signals[:1]}
            except AfnetError:
                continue  # listed with the other faults below
        fetch_files(url, folder, signal_files)

        recordings, problems = [], []
        for name in names:
            try:
                recordings.append(self._read(folder, name))
            except AfnetError as error:
                problems.append(f"{name}: {error}")
        refuse_problems(folder, problems)
        return recordings

    def _list_records(self, folder: Path, url: str | None) -> list[str]:
        """The RECORDS list or, in a folder filled by other means, whatever records it holds."""
        index = folder / "RECORDS"
        names = sorted({path.stem for kind in ("hea", "atr") for path in folder.glob(f"[!.]*.{kind}")})
        if index.is_file() or not names:
            try:
                fetch_files(url, folder, {index.name: None})
            except AfnetError as error:
                kinds = ", .".join(dict.fromkeys(["hea", "atr", self.beat_annotator]))
                raise AfnetError(
                    f"{error} Each record needs its .{kinds} there too, and .dat for signals."
                ) from error
            names = read_text(index, MAX_HEADER_BYTES).split()
            if not names or not all(re.fullmatch(r"[\w-]+", name) for name in names):
                raise AfnetError(f"{index}: is not a list of record names. Delete it and try again.")
        if len(names) != self.record_count:
            logger.warning(
                "%s: holds %d of the %d records of %s", folder, len(names), self.record_count, self.name
            )
        return names

    def _match(self, listed: list[str], chosen: Names) -> list[str]:
        """Names as the command line gives them, where 04043 may have become a number."""
        given = [] if chosen is None else [chosen] if isinstance(chosen, str | int) else list(chosen)
        by_number = {name.lstrip("0"): name for name in listed}
        unknown = [str(name) for name in given if str(name).lstrip("0") not in by_number]
        if unknown:
            raise AfnetError(f"{self.name} has no record {', '.join(unknown)}. It has {', '.join(listed)}.")
        return [by_number[str(name).lstrip("0")] for name in given]

    def _read(self, folder: Path, name: str) -> AnnotatedRecording:
        header = read_header(folder / f"{name}.hea")
        reference = marks = read_annotations(folder / f"{name}.atr")
        if self.beat_annotator != "atr":
            marks = read_annotations(folder / f"{name}.{self.beat_annotator}")
        is_beat = marks.is_beat
        samples = header.frames or int(marks.samples.max(initial=0)) + 1
        is_beat &= marks.samples < samples
        # Where annotation stops early, nothing is known of the rest: the last rhythm must not run on.
        last_mark = int(max(marks.samples.max(initial=0), reference.samples.max(initial=0)))
        stops_early = samples - last_mark > SILENT_END_SECONDS * header.fs
        has_signal = bool(header.signals) and (folder / header.signals[0].file).is_file()
        return AnnotatedRecording(
            name=name,
            person=self.same_person.get(name, name),
            fs=header.fs,
            samples=samples,
            beats=marks.samples[is_beat],
            symbols=marks.symbols[is_beat],
            rhythms=reference.rhythms(last_mark + 1 if stops_early else samples),
            source=open_wfdb(header.path, lead=0) if has_signal else None,
        )
