"""The PhysioNet/CinC Challenge 2017 training set: 8,528 handheld strips at 300 Hz, in four classes.

Traps:
    - The REFERENCE.csv inside training2017/ is version 2. The final labels are version 3, beside the folder.
    - Copies of the label files write ids as A00/A00001, end lines in CRLF or add a third column.
    - Header checksums are all 0 and 565 initial values are wrong, so neither is checked.
    - Some leads are inverted.
    - A00227 equals A01176 and A02656 equals A03123. Each pair is one person here; no other identity is known.
    - A few more strips are near copies of each other, such as A01980 and A00385. They are not joined, so that
      the folds stay those of published runs.
"""

import io
import os
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from afnet.classes import CLASSES
from afnet.datasets.diagnoses import FIBRILLATION
from afnet.datasets.download.archive import fetch_archive
from afnet.datasets.download.files import fetch_files
from afnet.datasets.label_checks import build_records
from afnet.datasets.label_file import LabelRow, read_labels
from afnet.datasets.left_out import LeftOut
from afnet.datasets.locations import database_folder
from afnet.datasets.records import Dataset, Record
from afnet.datasets.subset import stratified_subset
from afnet.errors import AfnetError
from afnet.io.formats.wfdb.signal import MISSING_SAMPLE, open_wfdb

URL = "https://physionet.org/files/challenge-2017/1.0.0"
CREDIT = (
    "PhysioNet/CinC Challenge 2017 (Clifford et al.; recordings from AliveCor), ODC-By 1.0, "
    "from PhysioNet (Goldberger et al. 2000)"
)
ARCHIVE_BYTES, RECORD_COUNT = 99_226_822, 8528
LABEL_BYTES = {"v0": None, "v1": None, "v2": None, "v3": 76_752}
FS, MAT_HEADER_BYTES = 300.0, 24
PUBLISHED_HEADER = re.compile(rb"(\w+) 1 300 (?P<samples>\d+)\s[^\n]*\n\1\.mat 16\+24 1000/mV 16 0 ")
LEAD = "I"  # The device records from one hand to the other.
RHYTHMS = {"N": "normal rhythm", "A": FIBRILLATION, "O": "other rhythm", "~": "too noisy to tell"}
SAME_SIGNAL = {"A01176": "A00227", "A03123": "A02656"}


def load(
    *,
    root: str | Path | None = None,
    labels: str | Path = "v3",
    binary: bool = False,
    limit: int | None = None,
    url: str | None = URL,
) -> Dataset:
    folder = database_folder("cinc2017", root)
    if labels in LABEL_BYTES:
        label_file = folder / f"REFERENCE-{labels}.csv"
        wanted = {label_file.name: LABEL_BYTES[str(labels)]}
    else:
        label_file, wanted = Path(str(labels)).expanduser(), {}
        if not label_file.is_file():
            raise AfnetError(f"{label_file}: no such file. Set data.labels to v0, v2, v3 or a label file.")
    strips = folder / "training2017"
    if not strips.is_dir():
        wanted["training2017.zip"] = ARCHIVE_BYTES
    fetch_files(url, folder, wanted)
    fetch_archive(url, "training2017.zip", strips, size=ARCHIVE_BYTES, records=RECORD_COUNT)

    rows = read_labels(label_file)
    rows = stratified_subset(rows, [row.label for row in rows], limit)
    left_out = LeftOut("cinc2017")
    problems = [
        f"{row.record}: {f'unknown label {row.label[:30]!r}' if row.label else 'no label'} "
        f"on line {row.line}; use one of {', '.join(CLASSES)}"
        for row in rows
        if row.label not in CLASSES
    ]
    records = build_records(label_file, rows, partial(_record_unless_damaged, strips, left_out), problems)
    if binary:
        records = [record if record.label == "A" else replace(record, label="N") for record in records]
    return Dataset(
        "cinc2017",
        records,
        CREDIT,
        binary=binary,
        left_out=left_out.report(len(records)),
        has_people=False,
        further_columns=list(rows[0].columns),
    )


def _record_unless_damaged(strips: Path, left_out: LeftOut, row: LabelRow) -> list[Record]:
    name = row.record.rpartition("/")[2].partition(".")[0].upper()
    try:
        return [_record(strips, name, row)]
    except AfnetError as error:
        if not (strips / f"{name}.hea").is_file():  # The fault may lie in the label file.
            raise
        left_out.add_damaged(name, error)
        return []


def _record(strips: Path, name: str, row: LabelRow) -> Record:
    person, stem = SAME_SIGNAL.get(name, name), f"{strips}{os.sep}{name}"
    record = partial(
        Record,
        name,
        row.label,
        person,
        lead=LEAD,
        rhythm=RHYTHMS.get(row.label, ""),
        identity=f"cinc2017/{person}",
        columns=row.columns,
    )
    if samples := _length_as_published(stem):
        return record(FS, samples, partial(_read_strip, f"{stem}.mat", samples))
    source = open_wfdb(Path(f"{stem}.hea"), lead=0)
    return record(source.fs, source.samples, source.read)


def _length_as_published(stem: str) -> int | None:
    """The length in samples, if the record is complete and in the published layout, and otherwise None."""
    try:
        header = PUBLISHED_HEADER.match(_read_bytes(f"{stem}.hea", 256))
        if header and os.stat(f"{stem}.mat").st_size >= MAT_HEADER_BYTES + 2 * int(header["samples"]):  # noqa: PTH116
            return int(header["samples"])
    except (OSError, ValueError):
        pass
    return None


def _read_strip(file: str, samples: int) -> np.ndarray:
    try:
        raw = _read_bytes(file, MAT_HEADER_BYTES + 2 * samples)
        microvolts = np.frombuffer(raw, "<i2", samples, MAT_HEADER_BYTES)
    except (OSError, ValueError) as error:
        raise AfnetError(f"{file}: was removed or cut short while in use. Restore it.") from error
    signal = microvolts.astype(np.float32)
    signal /= 1000
    if microvolts.min() == MISSING_SAMPLE[16]:
        signal[microvolts == MISSING_SAMPLE[16]] = np.nan
    return signal


def _read_bytes(file: str, count: int) -> bytes:
    # On files this small, pathlib and buffering would cost more than the reading.
    with io.FileIO(file) as stream:
        return stream.read(count)
