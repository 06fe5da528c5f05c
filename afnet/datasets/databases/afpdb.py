"""The learning set of the PAF Prediction Challenge: two Holter leads of 48 people, at 128 Hz.

nNN and pNN last 30 minutes, and NNc are the five minutes that follow. n01, n02, n01c and n02c are one person.

Traps:
    - No rhythm is annotated. By design only the even pNNc hold AF, so the rest count as not AF.
    - The AF in an even pNNc often lasts only seconds. These have no label, so no window is AF.
    - Short bursts of AF may hide in the rest. The `doubtful` records are irregular.
    - p01 and p37 are the same recording. The 50 sets come from 48 people, and the other pair is not known.
    - The beats (.qrs) are unaudited.
    - The test set (t01 to t100) is not used.
"""

from pathlib import Path

from afnet.datasets.diagnoses import NOT_AF
from afnet.datasets.holter.database import HolterDatabase
from afnet.datasets.holter.reference import Reference
from afnet.datasets.holter.rhythms import NORMAL, Rhythms


def _person(name: str) -> str:
    first_of_set = f"{name[0]}{(int(name[1:3]) - 1) // 2 * 2 + 1:02d}"
    return "p01" if first_of_set == "p37" else first_of_set


def _rhythms_by_design(header: Path, reference: Reference) -> Rhythms:
    name = header.stem
    af_begins = name.startswith("p") and name.endswith("c") and int(name[1:3]) % 2 == 0
    return [] if af_begins else [(0, reference.end, NORMAL)]


DATABASE = HolterDatabase(
    name="afpdb",
    url="https://physionet.org/files/afpdb/1.0.0",
    credit="PAF Prediction Challenge Database (Moody et al. 2001), from PhysioNet (Goldberger et al. 2000)",
    record_count=200,
    fs=128,
    beat_annotator="qrs",
    rhythm_annotator=None,
    signals_by_default=True,
    beats_by_default="detected",
    record_pattern=r"[np]\d\dc?",
    doubtful=("n24", "n45", "n47c", "p33c", "p34", "p41c", "p42"),
    person_of=_person,
    meaning_of_n=NOT_AF,
    complete_rhythms=_rhythms_by_design,
)
