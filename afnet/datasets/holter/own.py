"""`data=holters`: a user's own WFDB recordings with beat and rhythm annotations."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from afnet.datasets.holter.database import HolterDatabase
from afnet.datasets.holter.people import assign_people
from afnet.datasets.holter.recording import AnnotatedRecording
from afnet.datasets.holter.rhythms import RHYTHM_NAMES, note_key
from afnet.datasets.inventory import paths_by_name, records_on_disk
from afnet.datasets.left_out import LeftOut
from afnet.datasets.locations import database_folder
from afnet.errors import AfnetError
from afnet.io.formats.wfdb.header import read_header

logger = logging.getLogger(__name__)

NAME = "holters"


@dataclass(frozen=True, kw_only=True)
class OwnHolters(HolterDatabase):
    """A folder that is no public database. `people` and `person_pattern` are as in `assign_people`."""

    people: str | Path | None
    person_pattern: str | None

    def open(self, root: str | Path | None, left_out: LeftOut, **selection: Any) -> list[AnnotatedRecording]:
        if root is None:
            raise AfnetError("data=holters needs data.root=DIR, a folder of annotated WFDB records.")
        folder = database_folder(NAME, root)
        recordings = super().open(root, left_out, **selection)
        names = [recording.name for recording in recordings]
        paths = self.list_records(folder, None)
        people = assign_people(folder, paths, names, self.people, self.person_pattern)
        return [replace(recording, person=people[recording.name]) for recording in recordings]

    def list_records(self, folder: Path, url: str | None) -> dict[str, str]:
        """Every record in the folder and its subfolders. The segments of a record are not records."""
        if not folder.is_dir():
            raise AfnetError(f"{folder}: no such folder. Check data.root.")
        headers = records_on_disk(folder)
        for annotator in self.annotators:
            if not set(headers) & set(records_on_disk(folder, (f".{annotator}",))):
                raise AfnetError(
                    f"{folder}: holds no WFDB header (.hea) with a .{annotator} file beside it. "
                    "Check data.root, data.beat_annotator and data.rhythm_annotator."
                )
        segments = {segment for path in headers for segment in _segments(folder, path)}
        return paths_by_name(path for path in headers if path not in segments)

    def check_people(self, recordings: list[AnnotatedRecording]) -> bool:
        unknown = self.people is None and self.person_pattern is None and len(recordings) > 1
        if unknown:
            logger.warning(
                "No people were given, so each of the %d recordings counts as its own person. If one person "
                "has several, the scores are too high. Set data.people or data.person_pattern.",
                len(recordings),
            )
        return not unknown


def own_holters(
    *,
    people: str | Path | None = None,
    person_pattern: str | None = None,
    beat_annotator: str = "atr",
    rhythm_annotator: str = "atr",
    notes: Mapping[str, str | None] | None = None,
) -> OwnHolters:
    """Describe a user's folder. The arguments are the keys that only conf/data/holters.yaml has."""
    return OwnHolters(
        name=NAME,
        credit="",
        url=None,
        record_count=0,
        fs=None,
        beat_annotator=_extension("beat_annotator", beat_annotator),
        rhythm_annotator=_extension("rhythm_annotator", rhythm_annotator),
        spellings=_spellings({} if notes is None else notes),
        signals_by_default=True,
        people=people,
        person_pattern=person_pattern,
    )


def _extension(key: str, value: object) -> str:
    if not isinstance(value, str) or not re.fullmatch(r"\.?[\w-]+", value):
        raise AfnetError(f"data.{key} must be a file extension such as atr, not {value!r}.")
    return value.removeprefix(".")


def _spellings(notes: object) -> dict[str, str | None]:
    if isinstance(notes, Mapping):
        spellings = {
            note_key(str(note)): None if meaning is None else note_key(str(meaning))
            for note, meaning in notes.items()
        }
        if set(spellings.values()) <= {None, *RHYTHM_NAMES}:
            return spellings
    raise AfnetError(
        f"data.notes must map each of your rhythm notes to null or one of {', '.join(sorted(RHYTHM_NAMES))}, "
        f"as in data.notes={{VHF:AFIB}}. It is {notes!r}."
    )


def _segments(folder: Path, path: str) -> list[str]:
    try:
        header = read_header(folder / f"{path}.hea")
    except AfnetError:
        return []  # The record is reported as damaged when it is read.
    return [Path(path).with_name(name).as_posix() for name, _ in header.segments]
