"""PTB-XL: 21,799 twelve-lead ECGs of 10 s, at 500 Hz and at 100 Hz.

Traps:
    - Many people have several ECGs. The table's patient_id says whose they are.
    - Rhythm statements have likelihood 0, which means "not given". They count like any other.
    - Early releases hold duplicate ECGs. Of the known pairs, only 145 and 463 have different patient_ids.
      Those two patients count as one person.
    - The augmented leads are spelled AVR, AVL and AVF.
    - Every record is also in cinc2021.
"""

import csv
import io
import re
from dataclasses import replace
from pathlib import Path

from afnet.datasets.download.files import fetch_files
from afnet.datasets.download.servers import without_credentials
from afnet.datasets.inventory import INDEX, has_index, records_on_disk, should_fetch
from afnet.datasets.leads import Leads
from afnet.datasets.left_out import ABSENT
from afnet.datasets.locations import database_folder
from afnet.datasets.records import Dataset
from afnet.datasets.subset import Names, choose_records
from afnet.datasets.twelve_lead.strips import Ecg, StripCollector
from afnet.errors import AfnetError
from afnet.io.limits import MAX_LABEL_BYTES
from afnet.io.text_encoding import read_text

URL = "https://physionet.org/files/ptb-xl/1.0.3"
CREDIT = "PTB-XL (Wagner et al. 2020), CC BY 4.0, from PhysioNet (Goldberger et al. 2000)"
RECORD_COUNT = 21_799
TABLE, COLUMNS = "ptbxl_database.csv", ("ecg_id", "patient_id", "scp_codes")
SUFFIX_OF_RATE = {500: "hr", 100: "lr"}
SAME_SIGNAL = {"00463": "00145"}
WHOLE_NUMBER = re.compile(r"(\d+)(?:[.,]0+)?")
STATEMENT = re.compile(r"([\w/()]+)\W?\s*:")


def load(
    *,
    root: str | Path | None = None,
    url: str | None = URL,
    records: Names = None,
    exclude: Names = (),
    lead: Leads = "I",
    fs: int | None = None,
    flutter: str = "non_af",
    binary: bool = False,
    limit: int | None = None,
) -> Dataset:
    collector = StripCollector("ptbxl", lead=lead, flutter=flutter, binary=binary, limit=limit)
    if fs not in (None, *SUFFIX_OF_RATE):
        raise AfnetError(f"data.fs must be 500, 100 or null, not {fs!r}.")
    folder = database_folder("ptbxl", root)
    rate = int(fs or next((r for r in SUFFIX_OF_RATE if (folder / f"records{r}").is_dir()), 500))
    headers, signals = (set(records_on_disk(folder / f"records{rate}", (end,))) for end in (".hea", ".dat"))
    present = {f"records{rate}/{path}" for path in headers & signals}
    fetching = should_fetch(url, folder, present)
    if not present and not fetching:
        raise AfnetError(
            f"Files are missing and downloads are off: put {TABLE} and records{rate}/"
            f"{f' from {without_credentials(url)}' if url else ''} in {folder}. Some records are enough."
        )
    # The RECORDS file marks the folder as a download, so that the next run resumes an interrupted one.
    fetch_files(url, folder, dict.fromkeys([INDEX, TABLE] if fetching and not has_index(folder) else [TABLE]))

    listed, errors = read_table(folder / TABLE, rate)
    for name, error in errors.items():
        collector.left_out.add_damaged(name, error)
    if not fetching:
        collector.left_out.warn_if_incomplete(folder, len(present), RECORD_COUNT)
    chosen = set(choose_records("ptbxl", {ecg.name: ecg.path for ecg in listed}, records, exclude))
    ecgs = []
    for ecg in listed:
        if ecg.name in chosen and (fetching or ecg.path in present):
            ecgs.append(ecg)
        elif ecg.name in chosen:
            collector.left_out.add(ecg.name, ABSENT)
    return collector.dataset(ecgs, folder, CREDIT, url if fetching else None, ".dat")


def read_table(path: Path, rate: int = 500) -> tuple[list[Ecg], dict[str, AfnetError]]:
    """The ECGs of ptbxl_database.csv, and an error for each invalid row, by record name."""
    ecgs: dict[str, Ecg] = {}
    errors = {}
    for line, (ecg_id, patient_id, statements) in _rows(path):
        number, patient = WHOLE_NUMBER.fullmatch(ecg_id), WHOLE_NUMBER.fullmatch(patient_id)
        name = f"{int(number[1]):05d}" if number else f"line {line}"
        if not (number and patient and statements.startswith("{") and statements.endswith("}")):
            errors[name] = AfnetError(
                f"{path}: line {line} lacks a valid {', '.join(COLUMNS[:2])} or {COLUMNS[2]}."
            )
        elif name in ecgs:
            raise AfnetError(f"{path}: ecg_id {ecg_id} comes again on line {line}. Keep one of the rows.")
        else:
            record_path = f"records{rate}/{int(name) // 1000 * 1000:05d}/{name}_{SUFFIX_OF_RATE[rate]}"
            person = str(int(patient[1]))
            ecgs[name] = Ecg(
                name, record_path, person, f"ptbxl/{person}", frozenset(STATEMENT.findall(statements))
            )
    originals = {
        ecgs[copy].person: ecgs[first] for copy, first in SAME_SIGNAL.items() if {copy, first} <= ecgs.keys()
    }
    return [
        replace(ecg, person=original.person, identity=original.identity)
        if (original := originals.get(ecg.person))
        else ecg
        for ecg in ecgs.values()
    ], errors


def _rows(path: Path) -> list[tuple[int, list[str]]]:
    """Each row's line number and its cells under `COLUMNS`. A spreadsheet may have changed the delimiter."""
    text = read_text(path, MAX_LABEL_BYTES)
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        rows = ([cell.strip() for cell in row] for row in reader)
        try:
            for row in rows:
                headings = [cell.lower() for cell in row]
                if all(column in headings for column in COLUMNS):
                    columns = [headings.index(column) for column in COLUMNS]
                    return [
                        (reader.line_num, [cells[i] if i < len(cells) else "" for i in columns])
                        for cells in rows
                        if any(cells)
                    ]
        except csv.Error as error:
            raise AfnetError(
                f"{path}: is damaged at line {reader.line_num} ({error}). Copy it again."
            ) from error
    raise AfnetError(f"{path}: has no heading with the columns {', '.join(COLUMNS)}. Copy it again.")
