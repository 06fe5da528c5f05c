"""A long recording with its beats and rhythms."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from afnet.datasets.holter.rhythms import Rhythms
from afnet.io.recording import Source


@dataclass(frozen=True, eq=False)
class AnnotatedRecording:
    """A whole recording. Positions are samples.

    Attributes:
        beats: int64, beats only: no flutter waves or other marks.
        symbols: The WFDB symbol of each beat.
        rhythms: (start, end, name such as "AFIB"). Time outside them is not annotated.
        leads: By name and in the header's order. Empty where the signal file is not on disk.
        identity: As in `Record`.
        diagnosis: What the database says of the recording as a whole. Only cpsc2021 says anything.
    """

    name: str
    person: str
    fs: float
    samples: int
    beats: np.ndarray = field(repr=False)
    symbols: np.ndarray = field(repr=False)
    rhythms: Rhythms = field(repr=False)
    leads: Mapping[str, Source] = field(default_factory=dict, repr=False)
    identity: str | None = None
    diagnosis: str = ""

    @property
    def source(self) -> Source | None:
        """The first lead."""
        return next(iter(self.leads.values()), None)

    def load_signal(self) -> np.ndarray | None:
        """The first lead as float32 mV."""
        return None if self.source is None else self.source.read()
