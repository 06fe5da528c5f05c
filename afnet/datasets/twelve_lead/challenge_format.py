"""Folders in the format of the 2020 and 2021 Challenges: WFDB records with SNOMED CT codes after `#Dx:`."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from afnet.datasets.class_settings import NO_ROLES, Classes, Roles
from afnet.datasets.download.files import fetch_records
from afnet.datasets.download.servers import without_credentials
from afnet.datasets.inventory import (
    paths_by_name,
    published_records,
    records_on_disk,
    should_fetch,
    stem,
)
from afnet.datasets.leads import Leads
from afnet.datasets.left_out import NO_SIGNAL_FILE
from afnet.datasets.locations import database_folder
from afnet.datasets.records import Dataset
from afnet.datasets.subset import Names, choose_records
from afnet.datasets.twelve_lead import snomed
from afnet.datasets.twelve_lead.strips import DEFAULT_LEAD, Ecg, StripCollector
from afnet.errors import AfnetError
from afnet.io.formats.wfdb.header import read_header
from afnet.io.limits import MAX_HEADER_BYTES
from afnet.io.text_encoding import read_text
from afnet.output.progress import track

DIAGNOSES = re.compile(r"^[ \t]*#[ \t]*Dx[ \t]*:(.*)$", re.MULTILINE | re.IGNORECASE)
SEX = re.compile(r"^[ \t]*#[ \t]*Sex[ \t]*:[ \t]*([fm])", re.MULTILINE | re.IGNORECASE)
FLUTTER_CODE = "164890007"
CHAPMAN_NAME = re.compile(r"JS\d{5}")
FIRST_OF_NINGBO = "JS10647"
MISNAMED = {"S23074": "JS23074"}  # a header of cinc2021

# Takes the folder, the records' paths and the address of a download. Returns each (person, identity).
People = Callable[[Path, list[str], str | None], list[tuple[str, str | None]]]


@dataclass(frozen=True)
class ChallengeDatabase:
    name: str
    credit: str
    record_count: int
    people: People


def load(
    database: ChallengeDatabase,
    /,
    *,
    root: str | Path | None = None,
    url: str | None = None,
    records: Names = None,
    exclude: Names = (),
    lead: Leads = DEFAULT_LEAD,
    channels: Leads = None,
    labels: str | None = None,
    classes: Classes = None,
    multi_label: bool | None = None,
    roles: Roles = NO_ROLES,
    flutter: str = "non_af",
    binary: bool = False,
    limit: int | None = None,
) -> Dataset:
    collector = StripCollector(
        database.name,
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
    collector.use(snomed.VOCABULARY)
    folder = database_folder(database.name, root)
    listed = records_on_disk(folder, (".hea", ".mat"))
    fetching = should_fetch(url, folder, listed)
    if fetching:
        listed = published_records(url, folder)
    elif not listed:
        raise AfnetError(
            f"Files are missing and downloads are off: put each record's .hea and .mat"
            f"{f' from {without_credentials(url)}' if url else ''} in {folder}. "
            "Some of the records are enough, in any subfolder."
        )
    collector.left_out.warn_if_incomplete(folder, len(listed), database.record_count)
    paths = paths_by_name(listed)
    names = choose_records(database.name, paths, records, exclude)
    if fetching:
        headers = {name: [f"{paths[name]}.hea"] for name in names}
        names = fetch_records(url, folder, headers, collector.left_out)
    else:  # A download with `limit` fetches every header but only some of the signal files.
        signals = set(records_on_disk(folder, (".mat", ".dat")))
        without_signal = {
            name for name in names if paths[name] not in signals and _lacks_signal(folder, paths[name])
        }
        for name in sorted(without_signal):
            collector.left_out.add(name, NO_SIGNAL_FILE)
        names = [name for name in names if name not in without_signal]

    ecgs = []
    people = database.people(folder, [paths[name] for name in names], url if fetching else None)
    for name, (person, identity) in track(zip(names, people, strict=True), "Reading diagnoses", len(names)):
        try:
            ecgs.append(Ecg(name, paths[name], person, identity, *_codes_and_columns(folder, paths[name])))
        except AfnetError as error:
            collector.left_out.add_damaged(name, error)
    return collector.dataset(ecgs, folder, database.credit, url if fetching else None, ".mat")


def _lacks_signal(folder: Path, path: str) -> bool:
    try:
        header = read_header(folder / f"{path}.hea")
    except AfnetError:
        return False  # The record is reported as damaged when its diagnoses are read.
    return not all(header.path.with_name(spec.file).is_file() for spec in header.signals[:1])


def _codes_and_columns(folder: Path, path: str) -> tuple[frozenset[str], dict[str, str]]:
    header = folder / f"{path}.hea"
    lines = DIAGNOSES.findall(text := read_text(header, MAX_HEADER_BYTES))
    if not lines:
        raise AfnetError(f"{header}: has no line of diagnoses, which begins with #Dx:.")
    codes = set(re.findall(r"[^\s,;]+", ",".join(lines)))
    # Ningbo codes AF as flutter: its 34,905 ECGs have the flutter code 7,615 times and the AF code never.
    name = MISNAMED.get(stem(path), stem(path))
    if CHAPMAN_NAME.fullmatch(name):
        source = "ningbo" if name >= FIRST_OF_NINGBO else "chapman_shaoxing"
    else:
        source = next((part for part in path.split("/")[:-1] if part != "training"), "unknown")
    if FLUTTER_CODE in codes and CHAPMAN_NAME.fullmatch(name) and source == "ningbo":
        codes.add(snomed.FIBRILLATION_OR_FLUTTER)
    sex = {"f": "female", "m": "male"}[stated[1].lower()] if (stated := SEX.search(text)) else "unknown"
    return frozenset(codes), {"source": source, "sex": sex}
