"""A long recording with its reference beats and rhythms."""

from dataclasses import dataclass, field

import numpy as np

from afnet.datasets.holter.rhythms import Rhythms
from afnet.datasets.multi_lead import MultiLeadRecording


@dataclass(frozen=True, eq=False, kw_only=True)
class AnnotatedRecording(MultiLeadRecording):
    """A whole recording and its annotations. All positions are samples at `fs`.

    Attributes:
        beats: (beats,) int64, in order. Flutter waves and other non-beat annotations are not included.
        symbols: (beats,) The WFDB symbol of each beat, such as N, A, S or V.
        rhythms: (start, end, note) with a note such as "AFIB". Time outside them is not annotated.
        vf_episodes: (episodes, 2) int64. The start and end of each ventricular flutter or fibrillation.
        identity: As in `Record`.
        diagnosis: The database's label for the recording as a whole. Only cpsc2021 has one.
        is_published: Whether it is a record of the public database that it was opened as.
    """

    beats: np.ndarray = field(repr=False)
    symbols: np.ndarray = field(repr=False)
    rhythms: Rhythms = field(repr=False)
    vf_episodes: np.ndarray = field(default_factory=lambda: np.empty((0, 2), np.int64), repr=False)
    identity: str | None = None
    diagnosis: str = ""
    is_published: bool = False
