"""What every data source hands to training: labelled records whose waveforms load on demand."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Record:
    """One thing to classify: a strip, or a window of a long recording.

    Attributes:
        name: Unique in its dataset.
        label: One of `afnet.classes.CLASSES`.
        person: Records that share this never fall on both sides of a split.
        fs: Sampling rate in Hz, of the waveform and of `beats`.
        samples: Length.
        load: Returns the waveform as float32 mV, NaN in gaps. Picklable. None for annotation-only data.
        beats: Reference beats as int64 samples from the record's start. None asks for detection.
        beat_is_af: For each reference beat, whether it lies in annotated AF.
        lead: The name of the waveform's lead. Empty where there is none, or it is not known.
        rhythm: The true rhythm in plain words, such as "atrial flutter". Empty where only the label is known.
        identity: The person, under a name that holds across databases. None where there is no such name.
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
    """Records with where they came from. `binary` says that N stands for any rhythm but AF.

    `left_out` names, under each reason, the recordings that were asked for and gave no record. `part` says
    how much of a database is at hand, where that is not all.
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
