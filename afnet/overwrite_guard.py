"""Refuse to replace a file that may hold somebody's data.

A damaged recording, or one in a format that afnet does not read, looks like any other file. So a file is
replaced only if its content shows that no data is lost.
"""

import os
import re
import zipfile
from itertools import pairwise
from pathlib import Path
from statistics import median

from afnet.errors import AfnetError
from afnet.io.labels import looks_like_labels
from afnet.io.own_output import is_afnet_output

NOTE_BYTES, NOTE_NUMBERS = 4096, 3
# `--format answers` has the layout of a labels file, so only the name tells the two apart.
ANSWER_LINE = re.compile(r'.+,"?[NAO~]"?')
LABELS_NAME = re.compile(r"reference|label|truth", re.IGNORECASE)
LARGEST_NAME_STEP = 4  # numbered records, such as 100 and 101, lie closer together than beats do
ONNX_PRODUCER = b"\x12\x05afnet"  # the field that follows the two bytes of the format's version


def check_replaceable(path: Path) -> None:
    """Raise unless `path` is absent, empty, afnet's own output or a short note. Links are followed."""
    try:
        file = Path(os.path.realpath(path))
        if not file.is_file() or not file.stat().st_size:
            return
        if is_afnet_output(file) or _is_exported_model(file) or _is_answers_or_note(file):
            return
    except OSError as error:
        raise AfnetError(f"{path}: cannot be read ({error.strerror}), and is not overwritten.") from error
    raise AfnetError(
        f"{path}: may be a recording or other data, and is not overwritten. Name another file, or delete it."
    )


def _is_exported_model(file: Path) -> bool:
    """Whether the file is TorchScript, or afnet's export in another format."""
    try:
        with zipfile.ZipFile(file) as archive:
            return any(name.endswith(("/extra/afnet.json", "/constants.pkl")) for name in archive.namelist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        with file.open("rb") as stream:
            return stream.read(9)[2:] == ONNX_PRODUCER


def _is_answers_or_note(file: Path) -> bool:
    """A note is a few lines of words. It has too few numbers to be a signal or to describe one."""
    with file.open("rb") as stream:
        start = stream.read(NOTE_BYTES)
    is_whole = len(start) < NOTE_BYTES
    try:
        lines = (start if is_whole else start.rpartition(b"\n")[0]).decode().splitlines()
    except UnicodeDecodeError:
        return False
    if not lines or not all(map(str.isprintable, lines)):
        return False
    if all(map(ANSWER_LINE.fullmatch, lines)):
        names = [line.rpartition(",")[0] for line in lines]
        return not LABELS_NAME.search(file.name) and ("answers" in file.name or not _are_measurements(names))
    return (
        is_whole
        and file.suffix.lower() != ".hea"
        and len(re.findall(rb"\d+", start)) <= NOTE_NUMBERS
        and any(map(str.isalpha, lines[-1]))
        and not looks_like_labels(file)
    )


def _are_measurements(names: list[str]) -> bool:
    """Whether these are the times or intervals of annotated beats, such as `812,N`, and no record names."""
    if len(set(names)) < len(names) or any(re.fullmatch(r"[-\d:]+\.\d+|[-\d.]+,.*", name) for name in names):
        return True
    numbers = [int(name) for name in names if re.fullmatch(r"[1-9]\d*", name)]
    steps = [abs(later - earlier) for earlier, later in pairwise(numbers)]
    return len(numbers) > NOTE_NUMBERS and median(steps) > LARGEST_NAME_STEP
