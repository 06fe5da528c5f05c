"""The description of a database of long annotated recordings, and the reading of one recording."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from afnet.datasets.diagnoses import SINUS
from afnet.datasets.holter.recording import AnnotatedRecording
from afnet.datasets.holter.reference import Reference, read_reference
from afnet.datasets.holter.rhythms import Rhythms
from afnet.datasets.holter.windows import WindowTask
from afnet.datasets.left_out import LeftOut, abbreviated_list
from afnet.datasets.multi_lead import open_ecg_leads
from afnet.datasets.subset import Names
from afnet.datasets.wfdb_database import WfdbDatabase
from afnet.io.formats.wfdb.header import read_header

logger = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class HolterDatabase(WfdbDatabase):
    """What sets one database of long recordings apart from the others.

    Attributes:
        fs: The sampling rate of the published records, in Hz. A record with another rate, or with a name
            that was not published, is read but does not count as one of this database.
        beat_annotator: The extension of the file of beats.
        rhythm_annotator: The extension of the file of rhythm notes, or None if there is none.
        spellings: Rhythm notes beyond the standard ones, each with the standard note that it means.
        has_signals: False if only annotations were published.
        window_task: What its windows are labelled for, if the annotations neither mark AF nor rule it out.
        window_seconds: The default length of a window.
        person_of: Maps a record's name to its person.
        people_known: False if its people are also in another database, under names that cannot be matched.
        meaning_of_n: The rhythm note N in plain words.
        complete_rhythms: Returns the rhythms of a record, from its header's path and its annotations. It is
            for rhythms that follow from the design of the study and are not annotated.
        diagnosis_of: Reads the label of a whole recording from its header's path.
    """

    fs: float | None
    beat_annotator: str = "atr"
    rhythm_annotator: str | None = "atr"
    spellings: Mapping[str, str | None] = field(default_factory=dict)
    has_signals: bool = True
    window_task: WindowTask | None = None
    window_seconds: float = 30.0
    signals_by_default: bool = False
    beats_by_default: str = "reference"
    person_of: Callable[[str], str] = str
    people_known: bool = True
    meaning_of_n: str = SINUS
    complete_rhythms: Callable[[Path, Reference], Rhythms] | None = None
    diagnosis_of: Callable[[Path], str] | None = None

    @property
    def annotators(self) -> list[str]:
        return list(dict.fromkeys(filter(None, [self.rhythm_annotator, self.beat_annotator])))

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
        """The chosen recordings. `signals` requires the signal files; those on disk are opened either way."""
        return self.read_records(
            self.read, root, left_out, url=url, signals=signals, records=records, exclude=exclude
        )

    def read(self, name: str, header_path: Path) -> AnnotatedRecording:
        header = read_header(header_path)
        leads = open_ecg_leads(header)
        is_published = header.fs == self.fs and self.is_published_name(header_path.stem)
        reference = read_reference(
            header,
            leads,
            header_path.with_suffix(f".{self.beat_annotator}"),
            header_path.with_suffix(f".{self.rhythm_annotator}") if self.rhythm_annotator else None,
            spellings=self.spellings,
            check_fit=not is_published,  # The module of each database lists its known traps.
        )
        if self.complete_rhythms:
            reference = replace(reference, rhythms=self.complete_rhythms(header_path, reference))
        person = self.person_of(header_path.stem)
        return AnnotatedRecording(
            name=name,
            person=person,
            fs=reference.fs,
            samples=reference.samples,
            leads=leads,
            beats=reference.beats,
            symbols=reference.symbols,
            rhythms=reference.rhythms,
            vf_episodes=reference.vf_episodes,
            identity=f"{self.name}/{person}" if self.people_known and is_published else None,
            diagnosis=self.diagnosis_of(header_path) if self.diagnosis_of else "",
            is_published=is_published,
        )

    def credit_for(self, recordings: list[AnnotatedRecording]) -> str:
        """The database's credit, or an empty string if none of the recordings is one of its own."""
        return self.credit if any(recording.is_published for recording in recordings) else ""

    def check_people(self, recordings: list[AnnotatedRecording]) -> bool:
        """Whether it is known whose each recording is. If not, log a warning."""
        if others := [recording.name for recording in recordings if not recording.is_published]:
            logger.warning(
                "These records differ from those of %s in name or sampling rate, so it is not credited for "
                "them: %s. No people were given for them, so each counts as its own person. If one person "
                "has several, the scores are too high: use data=holters, which takes people.",
                self.name,
                abbreviated_list(others, 6),
            )
        return not others
