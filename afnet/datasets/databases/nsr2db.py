"""The Normal Sinus Rhythm RR Interval Database: a day of reviewed beats of each of 54 people, at 128 Hz.

Traps:
    - No signals were published. The .ecg files are annotation files, whatever their extension suggests.
    - The headers give no channels and a length of 0, so a recording ends at its last annotation.
    - The first annotation comes up to eight minutes in. The time before it has no label.
    - There are no rhythm notes. All of it counts as sinus rhythm, so it measures specificity alone. Most of
      the people are about 60 to 75 years old, and have some ectopic beats (A and V).
    - The annotations ~ (signal quality) and | (artefact) are not beats.
    - It is not nsrdb, whose 18 people are younger.
"""

from pathlib import Path

from afnet.datasets.holter.database import HolterDatabase
from afnet.datasets.holter.reference import Reference
from afnet.datasets.holter.rhythms import NORMAL, Rhythms


def _sinus_from_first_beat(header: Path, reference: Reference) -> Rhythms:
    return [(int(first), reference.end, NORMAL) for first in reference.beats[:1]]


DATABASE = HolterDatabase(
    name="nsr2db",
    url="https://physionet.org/files/nsr2db/1.0.0",
    credit="Normal Sinus Rhythm RR Interval Database (Stein and Goldsmith), ODC-By 1.0, "
    "from PhysioNet (Goldberger et al. 2000)",
    record_count=54,
    fs=128,
    published_names=r"nsr\d{3}",
    beat_annotator="ecg",
    rhythm_annotator=None,
    has_signals=False,
    complete_rhythms=_sinus_from_first_beat,
)
