"""The AF Termination Challenge Database: 80 one-minute recordings of AF, in two Holter leads at 128 Hz.

Traps:
    - It was cut from ltafdb, and which record came from which is not published.
    - All of it is AF, so it measures sensitivity alone.
    - tNN continues sNN.
    - Test set B comes from the people of s01 to s10: b13 shares samples with s09, and eight records have
      the gains of s01, s02, s04 or s09. The other twelve have the default gain, like the other six people.
      These cannot be distinguished, so they all count as one person.
    - a01 and a08 have the same unusual gains, and count as one person.
    - Both leads are named ECG, and the beats (.qrs) are unaudited.
"""

from afnet.datasets.holter.database import HolterDatabase
from afnet.datasets.holter.rhythms import AF

SAME_GAINS = {"b14": "s01", "b16": "s01", "b08": "s02", "b09": "s02", "b01": "s04", "b03": "s04"}
SAME_GAINS |= {"b04": "s09", "b13": "s09", "a08": "a01"}
SHARED_PERSON = "s03"  # stands for all the people of sets S and B who cannot be distinguished


def _person(name: str) -> str:
    person = SAME_GAINS.get(name, name).replace("t", "s")
    return SHARED_PERSON if person[0] in "sb" and person not in SAME_GAINS.values() else person


DATABASE = HolterDatabase(
    name="aftdb",
    url="https://physionet.org/files/aftdb/1.0.0",
    credit="AF Termination Challenge Database (Moody 2004), from PhysioNet (Goldberger et al. 2000)",
    record_count=80,
    fs=128,
    beat_annotator="qrs",
    rhythm_annotator=None,
    signals_by_default=True,
    beats_by_default="detected",
    record_pattern=r"[nstab]\d\d",
    in_subfolders=True,
    person_of=_person,
    people_known=False,
    complete_rhythms=lambda header, reference: [(0, reference.end, AF)],
)
