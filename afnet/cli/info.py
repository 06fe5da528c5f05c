"""`afnet info`."""

import logging
import os
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit

from afnet.cli import options
from afnet.cli.options import Format
from afnet.cli.printing.results import emit, render
from afnet.errors import AfnetError
from afnet.output.printable import printable

log = logging.getLogger(__name__)


def info(
    paths: Annotated[
        list[Path],
        Argument(metavar="PATH", parser=options.path, help="Recordings, folders of them, or models."),
    ],
    fs: options.Fs = None,
    lead: options.Lead = None,
    lead_names: options.LeadNames = None,
    unit: options.Unit = None,
    layout: options.FormatOption = Format.table,
    output: options.Output = None,
    plugin: options.Plugins = None,
) -> None:
    """Show how afnet reads a file, or what a model predicts.

    It prints the format, channels, rate, length, unit and gaps, and says which of those were guessed.
    For a model file or a run folder, it prints the model's classes, thresholds, leads and rate.
    """
    from afnet.cli.guards.outputs import check_outputs
    from afnet.datasets.stacked_ecgs import names_with_ids
    from afnet.io.contents import ReadOptions
    from afnet.io.file_discovery import find_recordings
    from afnet.io.formats.catalog import stack_in
    from afnet.io.multi_recording import split_recording_number
    from afnet.io.summary import COLUMNS, summarise

    if any(map(_is_model, paths)):
        check_outputs([output], paths)
        emit(_describe_models(paths, layout, plugin), output)
        return
    found = find_recordings(paths)
    check_outputs([output], found)
    rows, stated = (
        [],
        ReadOptions(fs, lead, unit, counts=True, lead_names=options.comma_separated(lead_names)),
    )
    for name, file in zip(names_with_ids(found), found, strict=True):
        whole, number = split_recording_number(file)
        stack = stack_in(whole) if layout == Format.table and file not in paths else None
        if stack and number not in (None, 1):  # the first of thousands of ECGs shows how all are read
            continue
        facts = summarise(file, stated)
        if stack and number:
            facts["holds"] = f"{stack.count:,} ECGs{' with ids' * bool(stack.ids)}, and this is the first"
        if facts["problem"]:
            log.error("%s", facts["problem"])
        rows.append({"record": name, **facts, "file": printable(file)})
    if layout == Format.table:
        emit("\n".join(_describe(row) for row in rows if row["format"]), output)
    else:
        emit(render(rows, ("record", *COLUMNS, "file"), layout), output)
    if any(row["problem"] for row in rows):
        raise Exit(1)


def _is_model(path: Path) -> bool:
    return path.suffix == ".afnet" or all(os.path.isfile(path / name) for name in ("run.json", "model.afnet"))  # noqa: PTH113  (never raises)


def _describe_models(paths: list[Path], layout: Format, plugins: list[str] | None) -> str:
    from afnet.settings.plugins import import_plugins
    from afnet.strips.model import load_model
    from afnet.strips.model_summary import summarise_model

    if others := [path for path in paths if not _is_model(path)]:
        raise AfnetError(f"{others[0]}: is no model. Ask about models and recordings in separate commands.")
    import_plugins(plugins)
    rows = [summarise_model(load_model(path, device="cpu")) for path in paths]
    if layout != Format.table:
        return render(rows, list(rows[0]), layout)
    return "\n".join(_block(row.pop("file"), row, width=10) for row in rows)


def _block(title: str, facts: dict[str, Any], width: int = 9) -> str:
    return title + "\n" + "".join(f"  {name:<{width}} {value}\n" for name, value in facts.items() if value)


def _describe(row: dict[str, Any]) -> str:
    facts = {name: row.get(name) for name in ("format", "channels", "holds", "lead")}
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
    return _block(row["file"], facts)


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{seconds:g} s" if seconds < 120 else f"{minutes // 60}:{minutes % 60:02}:{rest:02}"
