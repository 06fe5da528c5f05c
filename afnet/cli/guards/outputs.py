"""Refuse, before any work is done, an output that would destroy data or cannot be written."""

import os
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from afnet.errors import AfnetError
from afnet.io.multi_recording import split_recording_number
from afnet.overwrite_guard import check_replaceable


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path]) -> None:
    """Check every file that a command will write. An input is refused even if afnet wrote it."""
    wanted = [output for output in outputs if output is not None]
    targets = [Path(os.path.realpath(output)) for output in wanted]
    counts = Counter(targets)
    input_identities = {_identity(split_recording_number(path)[0]) for path in inputs} - {None}
    for output, target in zip(wanted, targets, strict=True):
        if counts[target] > 1:
            raise AfnetError(f"{output}: is given for two outputs. Name a file for each.")
        _check_writable(output, target)
        if _identity(target) in input_identities:
            raise AfnetError(f"{output}: is an input, and is not overwritten. Name another file.")
        check_replaceable(output)


def check_annotators(annotations: Iterable[Path | None], usual: str) -> None:
    """Refuse a WFDB annotation file without an extension, and suggest the `usual` one."""
    for file in filter(None, annotations):
        if not file.suffix:
            raise AfnetError(f"{file}: WFDB needs the annotator as an extension. Name it {file}.{usual}.")


def _check_writable(output: Path, target: Path) -> None:
    try:
        if target.is_symlink() or any(path.exists() and not path.is_file() for path in (output, target)):
            raise AfnetError(f"{output}: is a folder or a device. Name a file to write.")
        folder = next(parent for parent in target.parents if parent.exists())
    except OSError as error:
        raise AfnetError(f"{output}: cannot be written ({error.strerror}). Name another file.") from error
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise AfnetError(f"{output}: cannot be written, as {folder} is no folder that you may write in.")


def _identity(path: Path) -> tuple[int, int] | None:
    """A key that is the same for every name and link of one file. None if there is no such file."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino
