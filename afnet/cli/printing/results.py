"""Results as a table, CSV or JSON, on stdout or in a file."""

import json
import math
import sys
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from afnet.errors import AfnetError
from afnet.output.atomic import write_text
from afnet.output.printable import printable
from afnet.output.tables import to_csv

Rows = Sequence[Mapping[str, Any]]


def render(rows: Rows, columns: Sequence[str], layout: str, number: str = ".3f") -> str:
    """The rows as text. `layout` is table, csv or json, and `number` is the format of a table's floats."""
    if layout == "csv":
        return to_csv(rows, columns)
    if layout == "json":
        lines = [json.dumps({name: _finite(row[name]) for name in columns}, allow_nan=False) for row in rows]
        return "[\n" + ",\n".join(lines) + "\n]\n"
    return as_table(rows, columns, number)


def as_table(rows: Rows, columns: Sequence[str], number: str = ".3f") -> str:
    """Aligned columns, text to the left and numbers to the right. No cell is ever cut."""
    aligned = [_column(name, [row[name] for row in rows], number) for name in columns]
    return "".join("  ".join(line).rstrip() + "\n" for line in zip(*aligned, strict=True))


def emit(text: str, output: Path | None) -> None:
    """Write `text` to `output` atomically, or to stdout if `output` is None."""
    if output is not None:
        write_text(output.resolve(), text)
        return
    try:
        encoding = sys.stdout.encoding or "utf-8"
        sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise AfnetError(f"The results cannot be written to stdout ({error.strerror}).") from error


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _column(name: str, values: Sequence[Any], number: str) -> list[str]:
    cells = [printable(name), *(_cell(_finite(value), number) for value in values)]
    widths = [_width(cell) for cell in cells]
    widest, is_text = max(widths), any(isinstance(value, str) for value in values)
    spaces = [" " * (widest - width) for width in widths]
    return [cell + space if is_text else space + cell for cell, space in zip(cells, spaces, strict=True)]


def _cell(value: Any, number: str) -> str:
    return "-" if value is None else format(value, number) if isinstance(value, float) else printable(value)


def _width(cell: str) -> int:
    """The number of terminal columns that `cell` fills."""
    if cell.isascii():
        return len(cell)
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in cell if not unicodedata.combining(c))
