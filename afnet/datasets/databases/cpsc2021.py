"""The China Physiological Signal Challenge 2021: 1,436 excerpts of Holter leads I and II, at 200 Hz.

Written from the published layout, and not run on the real files.

Traps:
    - data_P_N is excerpt N of person P, who may have excerpts with and without AF.
    - Only AF, flutter and their ends are noted. Time before the first note, and the note N, mean "not AF".
    - A header's comment says whether the excerpt has no, paroxysmal or persistent AF.
    - The Challenge counts flutter as AF. Here that takes flutter=af.
    - Some excerpts are shorter than a window of 30 s.
"""

import re
from pathlib import Path

from afnet.datasets.diagnoses import NOT_AF
from afnet.datasets.holter.database import HolterDatabase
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


def _from_the_start(header: Path, noted: Rhythms, end: int) -> Rhythms:
    diagnosis = _diagnosis(header)
    if not noted and diagnosis == PERSISTENT_AF:
        return [(0, end, AF)]
    if (diagnosis == NO_AF) != all(name == NORMAL for _, _, name in noted):
        raise AfnetError(f"{header}: says {diagnosis!r}, which its rhythm notes contradict.")
    if not noted:
        return [(0, end, NORMAL)]
    start, stop, name = noted[0]
    if start == 0 or name == NORMAL or diagnosis == PERSISTENT_AF:
        return [(0, stop, name), *noted[1:]]
    return [(0, start, NORMAL), *noted]


DATABASE = HolterDatabase(
    name="cpsc2021",
    url="https://physionet.org/files/cpsc2021/1.0.0",
    credit="China Physiological Signal Challenge 2021 (Wang et al.), from PhysioNet (Goldberger et al. 2000)",
    record_count=1436,
    signals_by_default=True,
    record_pattern=r"data_\d+_\d+",
    in_subfolders=True,
    person_of=lambda name: name.split("_")[1],
    meaning_of_n=NOT_AF,
    complete_rhythms=_from_the_start,
    diagnosis_of=_diagnosis,
)
