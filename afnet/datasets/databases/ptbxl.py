"""PTB-XL: 21,799 twelve-lead ECGs of 10 s, at 500 Hz and at 100 Hz.

Traps:
    - Many people have several ECGs. The table's patient_id says whose they are.
    - Rhythm statements have likelihood 0, which means "not given". They count like any other.
    - Early releases hold duplicate ECGs. Of the known pairs, only 145 and 463 have different patient_ids.
      Those two patients count as one person, with the official fold of the first.
    - The augmented leads are spelled AVR, AVL and AVF.
    - Every record is also in cinc2021.
"""

import csv
import io
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from afnet.datasets.class_settings import NO_ROLES, Classes, Roles
from afnet.datasets.download.files import fetch_files
from afnet.datasets.download.servers import without_credentials
from afnet.datasets.inventory import INDEX, has_index, records_on_disk, should_fetch
from afnet.datasets.leads import Leads
from afnet.datasets.left_out import ABSENT
from afnet.datasets.locations import database_folder
from afnet.datasets.records import Dataset, canonical_id
from afnet.datasets.subset import Names, choose_records
from afnet.datasets.twelve_lead.label_sets import LabelSet, Vocabulary
from afnet.datasets.twelve_lead.strips import DEFAULT_LEAD, Ecg, StripCollector
from afnet.errors import AfnetError
from afnet.io.limits import MAX_LABEL_BYTES
from afnet.io.text_encoding import read_text

URL = "https://physionet.org/files/ptb-xl/1.0.3"
CREDIT = "PTB-XL (Wagner et al. 2020), CC BY 4.0, from PhysioNet (Goldberger et al. 2000)"
RECORD_COUNT = 21_799
TABLE, COLUMNS = "ptbxl_database.csv", ("ecg_id", "patient_id", "scp_codes")
FURTHER_COLUMNS = ("strat_fold", "site", "device", "sex")
STATEMENTS = "scp_statements.csv"
KINDS = ("diagnostic", "form", "rhythm")
SUPERCLASSES = ("NORM", "MI", "STTC", "CD", "HYP")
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
    lead: Leads = DEFAULT_LEAD,
    channels: Leads = None,
    labels: str | None = None,
    classes: Classes = None,
    multi_label: bool | None = None,
    roles: Roles = NO_ROLES,
    fs: int | None = None,
    flutter: str = "non_af",
    binary: bool = False,
    limit: int | None = None,
) -> Dataset:
    collector = StripCollector(
        "ptbxl",
        lead=lead,
        channels=channels,
        labels=labels,
        classes=classes,
        multi_label=multi_label,
        roles=roles,
        flutter=flutter,
        binary=binary,
        limit=limit,
    )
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
    had_table = (folder / TABLE).is_file()
    # The RECORDS file marks the folder as a download, so that the next run resumes an interrupted one.
    fetch_files(url, folder, dict.fromkeys([INDEX, TABLE] if fetching and not has_index(folder) else [TABLE]))
    if collector.class_settings.is_set:
        fetch_files(url, folder, {STATEMENTS: None})
        collector.use(read_vocabulary(folder / STATEMENTS))
    elif not had_table:
        with suppress(AfnetError):  # This run does not need the file, but a later one may be offline.
            fetch_files(url, folder, {STATEMENTS: None})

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
    for line, (ecg_id, patient_id, statements, *further) in _rows(path, COLUMNS, FURTHER_COLUMNS):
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
            codes = frozenset(STATEMENT.findall(statements))
            ecgs[name] = Ecg(name, record_path, person, f"ptbxl/{person}", codes, _columns(*further))
    originals = {
        ecgs[copy].person: ecgs[first] for copy, first in SAME_SIGNAL.items() if {copy, first} <= ecgs.keys()
    }
    return [
        replace(
            ecg,
            person=original.person,
            identity=original.identity,
            columns={**ecg.columns, **{key: original.columns[key] for key in ("strat_fold", "fold")}},
        )
        if (original := originals.get(ecg.person))
        else ecg
        for ecg in ecgs.values()
    ], errors


def read_vocabulary(path: Path) -> Vocabulary:
    """The label sets of scp_statements.csv, which are the six tasks of Strodthoff et al. (2021)."""
    headings = (*KINDS, "diagnostic_class", "diagnostic_subclass")
    table = {
        code: dict(zip(headings, map(canonical_id, cells), strict=True))
        for _, (*cells, code) in _rows(path, headings, first_cell=True)
    }
    of_kind = {kind: {code: code for code, row in table.items() if row[kind] == "1"} for kind in KINDS}
    superclass = {
        code: name for name in SUPERCLASSES for code, row in table.items() if row["diagnostic_class"] == name
    }
    subclass = {code: row["diagnostic_subclass"] for code, row in table.items() if row["diagnostic_subclass"]}
    sets = {
        "superclass": LabelSet("superclass", superclass),
        "all": LabelSet("statement", {code: code for code in table}),
        "subclass": LabelSet("subclass", subclass),
        **{kind: LabelSet(f"{kind} statement", of_kind[kind]) for kind in KINDS},
    }
    return Vocabulary(sets, af="AFIB", flutter="AFLT", sinus="SR")


def _columns(fold: str, site: str, device: str, sex: str) -> dict[str, str]:
    """The facts that a run may split by. The table codes sex as 0 for male and 1 for female."""
    return {
        "strat_fold": canonical_id(fold),
        "fold": canonical_id(fold),
        "site": canonical_id(site) or "unknown",
        "device": " ".join(device.split()) or "unknown",
        "sex": {"0": "male", "1": "female"}.get(canonical_id(sex), "unknown"),
    }


def _rows(
    path: Path, required: Sequence[str], optional: Sequence[str] = (), *, first_cell: bool = False
) -> list[tuple[int, list[str]]]:
    """Each row's line number and its cells under these headings, and then its `first_cell` if asked for.

    A spreadsheet may have changed the delimiter.
    """
    text = read_text(path, MAX_LABEL_BYTES)
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        rows = ([cell.strip() for cell in row] for row in reader)
        try:
            for row in rows:
                headings = [cell.lower() for cell in row]
                if all(column in headings for column in required):
                    columns = [headings.index(c) if c in headings else -1 for c in (*required, *optional)]
                    columns += [0] * first_cell
                    return [
                        (reader.line_num, [cells[i] if 0 <= i < len(cells) else "" for i in columns])
                        for cells in rows
                        if any(cells)
                    ]
        except csv.Error as error:
            raise AfnetError(
                f"{path}: is damaged at line {reader.line_num} ({error}). Copy it again."
            ) from error
    raise AfnetError(f"{path}: has no heading with the columns {', '.join(required)}. Copy it again.")
