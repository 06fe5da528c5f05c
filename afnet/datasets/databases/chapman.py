"""The Chapman-Shaoxing and Ningbo database: 45,152 twelve-lead ECGs of 10 s at 500 Hz, one for each person.

Traps:
    - In its table of codes, AF is flutter and AFIB is fibrillation. Only the SNOMED numbers are read here.
    - From JS10647 on (Ningbo), fibrillation has the code of flutter. Those records have no label unless
      flutter counts as AF.
    - The first two lines of JS01052's header are merged.
    - The table lacks some codes that the headers use, and lists of codes may have stray commas.
    - Every record is also in cinc2021.
"""

from functools import partial
from pathlib import Path

from afnet.datasets.inventory import stem
from afnet.datasets.twelve_lead import challenge_format

URL = "https://physionet.org/files/ecg-arrhythmia/1.0.0"
CREDIT = (
    "Chapman-Shaoxing and Ningbo 12-lead ECG database (Zheng et al. 2020), CC BY 4.0, "
    "from PhysioNet (Goldberger et al. 2000)"
)


def identity(name: str) -> str:
    return f"chapman/{name}"


def _people(folder: Path, paths: list[str], url: str | None) -> list[tuple[str, str | None]]:
    return [(name, identity(name)) for name in map(stem, paths)]


DATABASE = challenge_format.ChallengeDatabase("chapman", CREDIT, 45_152, _people)
load = partial(challenge_format.load, DATABASE, url=URL)
