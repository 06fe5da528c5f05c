"""The PhysioNet/CinC Challenge 2021 training set, 88,253 twelve-lead ECGs, or any folder in its format.

Written from the published layout, and not run on the real files.

Traps:
    - It contains chapman (JS...), with that database's traps, and ptbxl (HR...).
    - Headers name no person. The people of PTB-XL come from that database's table, which is downloaded too.
      Only its releases before 1.0.2 list all 21,837 of the ECGs here. PTB's people (S..., 1000 Hz) cannot be
      distinguished and some have several ECGs, so all of PTB counts as one person. Any other record counts
      as a person of its own.
    - S23074.hea is reported to name the signal file JS23074.mat, and JS13118.mat to fail its checksum.
    - The St Petersburg records (I...) last half an hour under one list of diagnoses. They are left out.
    - Several sources state no rhythm unless it is abnormal.
"""

import logging
import re
from functools import partial
from pathlib import Path

from afnet.datasets.databases import chapman, ptbxl
from afnet.datasets.download.files import fetch_files
from afnet.datasets.download.servers import FileFailed
from afnet.datasets.inventory import stem
from afnet.datasets.locations import database_folder
from afnet.datasets.twelve_lead import challenge_format
from afnet.errors import AfnetError
from afnet.io.formats.wfdb.header import read_header

logger = logging.getLogger(__name__)

URL = "https://physionet.org/files/challenge-2021/1.0.3"
CREDIT = "PhysioNet/CinC Challenge 2021 (Reyna et al. 2021), from PhysioNet (Goldberger et al. 2000)"
PTBXL_NAME, PTB_NAME, PTB_RATE = re.compile(r"HR\d{5}"), re.compile(r"S\d{4}"), 1000
PTBXL_RELEASES = ("ptb-xl/1.0.1", "ptb-xl/1.0.3")
OWN_RELEASE = re.compile(r"challenge-2021/[\d.]+/?$")


def _people(folder: Path, paths: list[str], url: str | None) -> list[tuple[str, str | None]]:
    from_ptbxl = {name.removeprefix("HR") for name in map(stem, paths) if PTBXL_NAME.fullmatch(name)}
    patients = _ptbxl_patients(folder) if from_ptbxl else {}
    if url and not from_ptbxl <= patients.keys():
        _fetch_ptbxl_table(url, folder)
        patients = _ptbxl_patients(folder)
    people: list[tuple[str, str | None]] = []
    unknown_count = 0
    for path in paths:
        name = challenge_format.MISNAMED.get(stem(path), stem(path))
        if challenge_format.CHAPMAN_NAME.fullmatch(name):
            people.append((name, chapman.identity(name)))
        elif PTBXL_NAME.fullmatch(name):
            known = patients.get(name.removeprefix("HR"))
            # Records of unknown people stay together, so that no person is split between folds.
            people.append((known or "ptbxl", known))
            unknown_count += known is None
        else:
            people.append(("ptb" if _is_from_ptb(folder, path) else name, None))
    if unknown_count:
        logger.warning(
            "cinc2021: the people of %d PTB-XL records are not known, so they count as one. "
            "They are named in %s, which is looked for in %s and %s",
            *(unknown_count, ptbxl.TABLE, folder, database_folder("ptbxl", None)),
        )
    return people


def _ptbxl_patients(folder: Path) -> dict[str, str | None]:
    """The identity of each PTB-XL record, from every copy of the table on disk. The folder's own wins."""
    places = [database_folder("ptbxl", None), *(folder / release for release in PTBXL_RELEASES), folder]
    tables = [place / ptbxl.TABLE for place in places if (place / ptbxl.TABLE).is_file()]
    return {ecg.name: ecg.identity for table in tables for ecg in ptbxl.read_table(table)[0]}


def _fetch_ptbxl_table(url: str, folder: Path) -> None:
    """Fetch the table from beside this database on the same server, or else from within it.

    A failure is only a warning, since the records can still be split safely. The next run tries again.
    """
    releases = PTBXL_RELEASES if OWN_RELEASE.search(url) else ()
    sources = {folder / release: OWN_RELEASE.sub(release, url) for release in releases} | {folder: url}
    if any((place / ptbxl.TABLE).is_file() for place in sources):
        return
    for place, address in sources.items():
        try:
            return fetch_files(address, place, {ptbxl.TABLE: None})
        except AfnetError as error:
            cause = error.__cause__ or error
            if not (isinstance(cause, FileFailed) and cause.is_absent):
                break
    logger.warning("cinc2021: PTB-XL's table could not be downloaded (%s).", cause)


def _is_from_ptb(folder: Path, path: str) -> bool:
    try:
        return bool(PTB_NAME.fullmatch(stem(path))) and read_header(folder / f"{path}.hea").fs == PTB_RATE
    except AfnetError:
        return False  # The record is reported as damaged when it is read.


DATABASE = challenge_format.ChallengeDatabase("cinc2021", CREDIT, 88_253, _people)
load = partial(challenge_format.load, DATABASE, url=URL)
