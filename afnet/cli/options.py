"""Options that several commands share. This imports nothing heavy, so that `--help` is immediate."""

import os
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

SHIPPED = "shipped"


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


class StripFormat(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    answers = "answers"


def path(text: str) -> Path:
    """Expand `~`, which a shell leaves alone in `--output=~/x`. The readers check that a file exists."""
    return Path(os.path.expanduser(text))  # noqa: PTH111  (the method raises on `~nobody`)


Paths = Annotated[
    list[Path], Argument(metavar="PATH", parser=path, help="Recordings, or folders to search for them.")
]
Fs = Annotated[
    float | None, Option("--fs", metavar="HZ", help="Sampling rate, for a file that does not state it.")
]
Lead = Annotated[
    str | None,
    Option("--lead", metavar="NAME", help="A channel's name, or its index from 0. Default: the ECG channel."),
]
LeadOrAll = Annotated[
    str | None,
    Option(
        "--lead",
        metavar="NAME",
        help="A channel's name, its index from 0, or `all` for every ECG lead. Default: the ECG channel.",
    ),
]
LeadNames = Annotated[
    str | None,
    Option("--lead-names", metavar="NAMES", help="Names for the channels of each file, in order: I,II,V1."),
]
Unit = Annotated[
    str | None,
    Option(
        "--unit",
        metavar="UNIT",
        help="V, mV, uV or nV (ms or s for RR intervals), for a file that states no unit or the wrong one.",
    ),
]
Model = Annotated[
    Path | None,
    Option(
        "--model", metavar="FILE", parser=path, help="Model file or run folder. Default: the shipped model."
    ),
]
Report = Annotated[
    Path | None, Option("--report", metavar="FILE", parser=path, help="Also write an offline HTML report.")
]
Output = Annotated[
    Path | None,
    Option("--output", "-o", metavar="FILE", parser=path, help="Write the results here, not to stdout."),
]
Device = Annotated[str, Option("--device", metavar="NAME", help="auto, cpu, cuda or cuda:N.")]
Detector = Annotated[
    str | None,
    Option(
        "--detector",
        metavar="NAME",
        help="The QRS detector: qrs_net (the default), judged, shannon, pan_tompkins, sombrero or "
        "spike_blanking.",
    ),
]
Plugins = Annotated[
    list[str] | None,
    Option(
        "--plugin", metavar="MODULE", help="Import a module of your own features or networks. Repeatable."
    ),
]
FormatOption = Annotated[Format, Option("--format", case_sensitive=False, help="Layout of the results.")]


def comma_separated(text: str | None) -> list[str]:
    return [name.strip() for name in text.split(",")] if text else []


def chosen_model(model: str | Path | None) -> Path | None:
    """The path that `--model` names, or None for `shipped`, unless a file or folder has that name."""
    return None if model is None or (str(model) == SHIPPED and not Path(model).exists()) else path(str(model))
