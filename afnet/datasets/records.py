"""The types that every loader returns: a dataset of labelled records whose waveforms load on demand."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Record:
    """One example to classify: a strip, or a window of a long recording.

    Attributes:
        name: A name that is unique in the dataset.
        label: One of `afnet.classes.CLASSES`.
        person: The subject. Records of one person never fall on both sides of a split.
        fs: Sampling rate in Hz, of the waveform and of `beats`.
        samples: The length in samples.
        load: A picklable function that returns the waveform as (samples,) float32 in mV, with NaN in gaps.
            None if the record has annotations only.
        beats: Reference beats as int64 samples from the record's start. If None, beats are detected.
        beat_is_af: For each reference beat, whether it lies in annotated AF.
        lead: The name of the waveform's lead. Empty where there is none, or it is not known.
        rhythm: The true rhythm in plain words, such as "atrial flutter". Empty where only the label is known.
        identity: A name for the person that is the same in every database, or None if there is none.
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
    """

    name: str
    records: list[Record]
    credit: str = ""
    binary: bool = False
    simulated: bool = False
    left_out: Mapping[str, Sequence[str]] = field(default_factory=dict)
    part: str = ""

    @property
    def has_waveforms(self) -> bool:
        return all(record.load is not None for record in self.records)
