"""Results as CSV that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def to_csv(rows: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> str:
    """A header and one line a row. None, NaN and absent keys give empty cells; numbers stay numbers."""
    return "".join(map(_line, [columns, *([row.get(column) for column in columns] for row in rows)]))


def _line(values: Sequence[Any]) -> str:
    cells = [_cell(value) for value in values]
    # Spreadsheets in many countries split at semicolons, which would start a new cell within the text.
    needs_quotes = any(isinstance(cell, str) and any(mark in cell for mark in ";\t\r") for cell in cells)
    line = io.StringIO()
    csv.writer(
        line, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC if needs_quotes else csv.QUOTE_MINIMAL
    ).writerow(cells)
    return line.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        is_formula = value.lstrip().startswith(FORMULA_STARTS) or value.startswith(("\t", "\r", "\n"))
        return f"'{value}" if is_formula else value
    return "" if value is None or value != value else value
