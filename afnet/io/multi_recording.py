"""A file may hold several recordings. `signal.csv#2` names the second."""

import os
import re
from pathlib import Path

from afnet.errors import AfnetError

NUMBERED_NAME = re.compile(r"(.+)#([1-9]\d{0,8})", re.DOTALL)


def split_recording_number(path: Path) -> tuple[Path, int | None]:
    """Split `file#2` into the file and the recording's number, unless a file has that very name."""
    match = NUMBERED_NAME.fullmatch(path.name)
    if match and not os.path.lexists(path) and os.path.isfile(path.parent / match[1]):  # noqa: PTH113  (never raises)
        return path.parent / match[1], int(match[2])
    return path, None


def numbered_path(file: Path, part: int) -> Path:
    return file.with_name(f"{file.name}#{part}")


def recording_index(file: Path, count: int, part: int | None) -> int:
    """The position, from 0, of the recording that is meant."""
    if (part is None and count == 1) or (part is not None and part <= count):
        return (part or 1) - 1
    choices = f"{file.name}#1 to {file.name}#{count}" if count > 1 else file.name
    raise AfnetError(f"{file}: holds {count} recording{'s' * (count != 1)}. Name one, as {choices}.")
