"""Build records from the rows of a label file, and report all of the file's problems in one error."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

from afnet.datasets.label_file import LabelRow
from afnet.datasets.records import Record
from afnet.errors import AfnetError
from afnet.output.progress import track


def build_records(
    labels: Path,
    rows: Sequence[LabelRow],
    make_records: Callable[[LabelRow], list[Record]],
    label_problems: Sequence[str] = (),
) -> list[Record]:
    """The records of all rows. `make_records` raises AfnetError for a missing or unreadable recording."""
    records, problems = [], list(label_problems)
    lines = defaultdict(list)
    for row in track(rows, "Checking records"):
        if not row.record:
            problems.append(f"line {row.line}: no record is named")
            continue
        try:
            records += (own := make_records(row))
            for record in own[:1]:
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
