"""The China Physiological Signal Challenge 2021: 1,436 excerpts of Holter leads I and II, at 200 Hz.

Written from the published layout, and not run on the real files.

Traps:
    - data_P_N is excerpt N of person P, who may have excerpts with and without AF.
    - Only AF, flutter and their ends are annotated. Time before the first note is not AF, nor is the note N.
    - A header's comment says whether the excerpt has no, paroxysmal or persistent AF.
    - The Challenge counts flutter as AF. To do the same, set data.flutter=af.
    - RECORDS is reported to list eleven records that have no files.
    - A record of persistent AF has the note N on its last sample. That note starts no rhythm.
    - Some excerpts are shorter than a window of 30 s.
"""

import re
from pathlib import Path

from afnet.datasets.diagnoses import NOT_AF
from afnet.datasets.holter.database import HolterDatabase
from afnet.datasets.holter.reference import Reference
from afnet.datasets.holter.rhythms import AF, NORMAL, Rhythms
from afnet.errors import AfnetError
from afnet.io.limits import MAX_HEADER_BYTES
from afnet.io.text_encoding import read_text

NO_AF, PERSISTENT_AF = "non atrial fibrillation", "persistent atrial fibrillation"
COMMENT = re.compile(r"^\s*#\s*((?:non|paroxysmal|persistent) atrial fibrillation)", re.MULTILINE)


def _diagnosis(header: Path) -> str:
    if not (comment := COMMENT.search(read_text(header, MAX_HEADER_BYTES).lower())):
        raise AfnetError(f"{header}: has no comment that says whether it holds AF. Copy it again.")
    return comment[1]


def _complete_rhythms(header: Path, reference: Reference) -> Rhythms:
    """Label the time before the first rhythm note, with the help of the header's diagnosis."""
    diagnosis, annotated, end = _diagnosis(header), reference.rhythms, reference.end
    if not annotated and diagnosis == PERSISTENT_AF:
        return [(0, end, AF)]
    if (diagnosis == NO_AF) != all(name == NORMAL for _, _, name in annotated):
        raise AfnetError(f"{header}: says {diagnosis!r}, which its rhythm notes contradict.")
    if not annotated:
        return [(0, end, NORMAL)]
    start, stop, name = annotated[0]
    if not (reference.beats < start).any() or name == NORMAL or diagnosis == PERSISTENT_AF:
        return [(0, stop, name), *annotated[1:]]
    return [(0, start, NORMAL), *annotated]


DATABASE = HolterDatabase(
    name="cpsc2021",
    url="https://physionet.org/files/cpsc2021/1.0.0",
    credit="China Physiological Signal Challenge 2021 (Wang et al.), from PhysioNet (Goldberger et al. 2000)",
    record_count=1436,
    fs=200,
    signals_by_default=True,
    record_pattern=r"data_\d+_\d+",
    in_subfolders=True,
    person_of=lambda name: name.split("_")[1],
    meaning_of_n=NOT_AF,
    complete_rhythms=_complete_rhythms,
    diagnosis_of=_diagnosis,
)
