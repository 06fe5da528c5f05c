"""The PhysioNet/CinC Challenge 2021 training set, 88,253 twelve-lead ECGs, or any folder in its format.

Written from the published layout, and not run on the real files.

Traps:
    - It contains chapman (JS...), with that database's traps, and ptbxl (HR...).
    - Headers name no person. Those of ptbxl come from its table. PTB's (S..., 1000 Hz) cannot be told, and
      some have several ECGs, so all of PTB counts as one person. Any other record counts as a person.
    - The St Petersburg records (I...) last half an hour under one list of diagnoses. They are no strips.
    - Several sources state no rhythm unless it is abnormal.
"""

import logging
import re
from functools import partial
from pathlib import Path

from afnet.datasets.databases import chapman, ptbxl
from afnet.datasets.inventory import stem
from afnet.datasets.locations import database_folder
from afnet.datasets.twelve_lead import challenge_format
from afnet.errors import AfnetError
from afnet.io.formats.wfdb.header import read_header

logger = logging.getLogger(__name__)

URL = "https://physionet.org/files/challenge-2021/1.0.3"
CREDIT = "PhysioNet/CinC Challenge 2021 (Reyna et al. 2021), from PhysioNet (Goldberger et al. 2000)"
PTBXL_NAME, PTB_NAME, PTB_RATE = re.compile(r"HR\d{5}"), re.compile(r"S\d{4}"), 1000


def _people(folder: Path, paths: list[str]) -> list[tuple[str, str | None]]:
    patients = _ptbxl_patients(folder) if any(PTBXL_NAME.fullmatch(stem(path)) for path in paths) else {}
    people: list[tuple[str, str | None]] = []
    unplaced = 0
    for path in paths:
        name = stem(path)
        if challenge_format.CHAPMAN_NAME.fullmatch(name):
            people.append((name, chapman.identity(name)))
        elif PTBXL_NAME.fullmatch(name):
            known = patients.get(name.removeprefix("HR"))
            # Those who cannot be told apart must not be split.
            people.append((known or "ptbxl", known))
            unplaced += known is None
        else:
            people.append(("ptb" if _is_from_ptb(folder, path) else name, None))
    if unplaced:
        logger.warning(
            "cinc2021: the people of %d PTB-XL records are not known, so they count as one. "
            "They are named in %s, which is looked for in %s and %s",
            *(unplaced, ptbxl.TABLE, folder, database_folder("ptbxl", None)),
        )
    return people


def _ptbxl_patients(folder: Path) -> dict[str, str | None]:
    for place in (folder, database_folder("ptbxl", None)):
        if (place / ptbxl.TABLE).is_file():
            return {ecg.name: ecg.identity for ecg in ptbxl.read_table(place / ptbxl.TABLE)[0]}
    return {}


def _is_from_ptb(folder: Path, path: str) -> bool:
    try:
        return bool(PTB_NAME.fullmatch(stem(path))) and read_header(folder / f"{path}.hea").fs == PTB_RATE
    except AfnetError:
        return False  # named as damaged when it is read


DATABASE = challenge_format.ChallengeDatabase("cinc2021", CREDIT, 88_253, _people)
load = partial(challenge_format.load, DATABASE, url=URL)
