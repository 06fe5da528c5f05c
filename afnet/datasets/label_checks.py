"""Build records from the rows of a label file, and report all of the file's problems in one error."""

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from afnet.classes import CLASSES
from afnet.datasets.records import Record
from afnet.errors import AfnetError
from afnet.io.labels import LabelRow
from afnet.output.progress import track


def build_records(
    labels: Path, rows: list[LabelRow], make_record: Callable[[LabelRow], Record | None], *, binary: bool
) -> list[Record]:
    """One record for each row. With `binary`, every label but A becomes N.

    `make_record` raises AfnetError for a missing or unreadable recording, or returns None to skip the row.
    """
    records, problems = [], []
    lines = defaultdict(list)
    for row in track(rows, "Checking records"):
        if not row.record:
            problems.append(f"line {row.line}: no record is named")
            continue
        if row.label not in CLASSES:
            found = f"unknown label {row.label[:30]!r}" if row.label else "no label"
            problems.append(f"{row.record}: {found} on line {row.line}; use one of {', '.join(CLASSES)}")
        elif binary and row.label != "A":
            row = LabelRow(row.record, "N", row.person, row.line)
        try:
            if record := make_record(row):
                records.append(record)
                lines[record.name].append(row.line)
        except AfnetError as error:
            problems.append(f"{row.record}: {error}")
            lines[row.record].append(row.line)
    for name, numbers in lines.items():
        if len(numbers) > 1:
            problems.append(f"{name}: duplicate labels, on lines {', '.join(map(str, numbers))}; keep one")
    raise_problems(labels, problems)
    return records


def raise_problems(where: Path, problems: list[str]) -> None:
    if problems:
        count = f"{len(problems)} problem{'s' if len(problems) > 1 else ''}"
        raise AfnetError(f"{where}: {count} to put right first:\n  " + "\n  ".join(problems))
