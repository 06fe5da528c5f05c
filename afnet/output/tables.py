"""Results as CSV that is safe to open in a spreadsheet and to print on a terminal."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from afnet.output.printable import printable

FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def to_csv(rows: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> str:
    """A header and one line a row. None, NaN and absent keys give empty cells; numbers stay numbers."""
    return "".join(map(_line, [columns, *([row.get(column) for column in columns] for row in rows)]))


def comparable_name(name: str) -> str:
    """A key that is the same for a name and for its cell in any CSV file that afnet wrote."""
    return printable(name).lstrip("'")


def _line(values: Sequence[Any]) -> str:
    cells = [_cell(value) for value in values]
    # Spreadsheets in many countries split at semicolons, which would start a new cell within the text.
    needs_quotes = any(isinstance(cell, str) and ";" in cell for cell in cells)
    line = io.StringIO()
    csv.writer(
        line, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC if needs_quotes else csv.QUOTE_MINIMAL
    ).writerow(cells)
    return line.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        text = printable(value)
        return f"'{text}" if text.lstrip().startswith(FORMULA_STARTS) else text
    return "" if value is None or value != value else value
