"""`afnet info`."""

import logging
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit

from afnet.cli import options
from afnet.cli.options import Format
from afnet.cli.printing.results import emit, render
from afnet.output.printable import printable

log = logging.getLogger(__name__)


def info(
    paths: Annotated[
        list[Path],
        Argument(metavar="PATH", parser=options.path, help="Recordings, or folders to search for them."),
    ],
    fs: options.Fs = None,
    lead: options.Lead = None,
    unit: options.Unit = None,
    layout: options.FormatOption = Format.table,
    output: options.Output = None,
) -> None:
    """Show how afnet reads a file.

    It prints the format, channels, rate, length, unit and gaps, and says which of those were guessed.
    """
    from afnet.cli.guards.outputs import check_outputs
    from afnet.io.contents import ReadOptions
    from afnet.io.file_discovery import find_recordings, record_names
    from afnet.io.summary import COLUMNS, summarise

    found = find_recordings(paths)
    check_outputs([output], found)
    rows = []
    for name, file in zip(record_names(found), found, strict=True):
        facts = summarise(file, ReadOptions(fs, lead, unit, counts=True))
        if facts["problem"]:
            log.error("%s", facts["problem"])
        rows.append({"record": name, **facts, "file": printable(file)})
    if layout == Format.table:
        emit("\n".join(_describe(row) for row in rows if row["format"]), output)
    else:
        emit(render(rows, ("record", *COLUMNS, "file"), layout), output)
    if any(row["problem"] for row in rows):
        raise Exit(1)


def _describe(row: dict[str, Any]) -> str:
    facts = {"format": row["format"], "channels": row["channels"], "lead": row["lead"]}
    if row["kind"]:
        is_waveform = row["kind"] == "waveform"
        count = f"{row['samples']:,} samples" if is_waveform else f"{row['beats']:,} beats"
        facts |= {
            "kind": "waveform" if is_waveform else "beats, without a waveform",
            "rate": f"{row['fs']:g} Hz" if is_waveform else None,
            "length": f"{_duration(row['seconds'])}, {count}",
            "unit": row["unit"],
            "gaps": f"{row['gaps']:,}, {_duration(row['gap_seconds'])} in all" if row["gaps"] else "none",
            "guessed": row["guessed"] or "nothing",
        }
    return row["file"] + "\n" + "".join(f"  {name:<9} {value}\n" for name, value in facts.items() if value)


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{seconds:g} s" if seconds < 120 else f"{minutes // 60}:{minutes % 60:02}:{rest:02}"
