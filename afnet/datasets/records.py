"""The types that every loader returns: a dataset of labelled records whose waveforms load on demand."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from afnet.task import RHYTHM, Task

ARRAYS = "arrays"  # the name of the dataset that `afnet.train` makes of its arguments


@dataclass(frozen=True, eq=False)
class Record:
    """One example to classify: a strip, or a window of a long recording.

    Attributes:
        name: A name that is unique in the dataset.
        label: The label as text, in the classes of the dataset's task. `afnet.task` describes the syntax.
        person: The subject. Records of one person never fall on both sides of a split.
        fs: Sampling rate in Hz, of the waveform and of `beats`.
        samples: The length in samples.
        load: A picklable function that returns the waveform as (samples,) float32 in mV, with NaN in gaps.
            The shape is (leads, samples) if the dataset has `channels`. None for annotation-only records.
        beats: Reference beats as int64 samples from the record's start. If None, beats are detected.
        beat_is_af: For each reference beat, whether it lies in annotated AF.
        lead: The name of the waveform's lead. Empty where there is none, or it is not known.
        rhythm: The true rhythm in plain words, such as "atrial flutter". Empty where only the label is known.
        identity: A name for the person that is the same in every database, or None if there is none.
        columns: Further facts by column name, such as a site or an official fold, for `cv.column`.
        line: The record's line in a label file, for error messages.
    """

    name: str
    label: str
    person: str
    fs: float
    samples: int
    load: Callable[[], np.ndarray] | None = None
    beats: np.ndarray | None = None
    beat_is_af: np.ndarray | None = None
    lead: str = ""
    rhythm: str = ""
    identity: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    line: int | None = None

    @property
    def place(self) -> str:
        """How an error message names the record."""
        return self.name if self.line is None else f"{self.name} (line {self.line})"


@dataclass(frozen=True, eq=False)
class Dataset:
    """Labelled records and their provenance.

    Attributes:
        name: The name of the data config, such as "mitdb".
        records: The examples.
        credit: The citation and licence of a public database.
        binary: Whether the label N stands for any rhythm but AF.
        simulated: Whether the signals are synthetic.
        left_out: For each reason, the names of the recordings that were asked for and gave no record.
        part: How much of the database is on disk, such as "20 of the 48 records". Empty if all of it is.
        task: The classes of the labels.
        channels: The names of the leads that each record holds as one input. Empty if a record is one lead.
        has_people: False if the data does not say who is who, so that each record stands for a person.
        warnings: What a reader of a run's report must know about this data. The run logs them too.
        further_columns: The columns of a user's label file that hold no record, label or person.
    """

    name: str
    records: list[Record]
    credit: str = ""
    binary: bool = False
    simulated: bool = False
    left_out: Mapping[str, Sequence[str]] = field(default_factory=dict)
    part: str = ""
    task: Task = RHYTHM
    channels: tuple[str, ...] = ()
    has_people: bool = True
    warnings: Sequence[str] = ()
    further_columns: Sequence[str] = ()

    @property
    def has_waveforms(self) -> bool:
        return all(record.load is not None for record in self.records)


def canonical_id(text: str) -> str:
    """An id as it is compared. pandas writes 17 as 17.0 once a column has held an empty cell."""
    return re.sub(r"^([+-]?[0-9]+)[.,]0+$", r"\1", text.strip())
