"""Scratch files and folders that do not pile up after a process is killed.

A process holds a lock on its scratch, and the system releases that lock however the process ends. Whoever
next makes scratch in the same folder deletes the entries that nobody holds.
"""

import functools
import os
import re
import shutil
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

SCRATCH_NAME = re.compile(r"\.afnet-scratch-[0-9a-f]{16}(\..*)?")
UNLOCKED_SECONDS = 60  # new scratch is empty and unlocked for a moment, which is far shorter than this


@contextmanager
def scratch_file(folder: Path, suffix: str = "", mode: int = 0o666) -> Iterator[Path]:
    """Yield a new empty file in `folder`. It is deleted afterwards, unless the block has renamed it."""
    path = _new_path(folder, suffix)
    try:
        path.touch(mode, exist_ok=False)
        with _lock(path):
            yield path
    finally:
        path.unlink(missing_ok=True)


@contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    """Yield a new private folder in `parent`, or among the system's temporary files, and then delete it."""
    path = _new_path(parent or Path(tempfile.gettempdir()))
    try:
        path.mkdir(0o700)
        with _lock(path):
            yield path
    finally:
        shutil.rmtree(path, ignore_errors=True)


def _new_path(folder: Path, suffix: str = "") -> Path:
    _delete_abandoned(folder.absolute(), int(time.monotonic()))
    return folder / f".afnet-scratch-{uuid.uuid4().hex[:16]}{suffix}"


@functools.lru_cache(maxsize=16)
def _delete_abandoned(folder: Path, _second: int) -> None:
    """The cache limits this to once a second, so that writing many files does not list them many times."""
    with suppress(OSError):
        for path in folder.glob(".afnet-scratch-*"):
            if SCRATCH_NAME.fullmatch(path.name) and not path.is_symlink():
                with suppress(OSError):
                    _delete_if_abandoned(path)


def _delete_if_abandoned(path: Path) -> None:
    status = path.stat()
    is_empty = not any(path.iterdir()) if path.is_dir() else not status.st_size
    if is_empty and time.time() - status.st_mtime < UNLOCKED_SECONDS:
        return
    with _lock(path) as acquired:
        if acquired and path.is_dir():
            shutil.rmtree(path)
        elif acquired:
            path.unlink()


@contextmanager
def _lock(path: Path) -> Iterator[bool]:
    """Lock a file or folder without waiting. Yields False if it is held, or if the system has no locks."""
    if sys.platform == "win32":
        yield False
        return
    import fcntl

    # NFS grants an exclusive lock only on a file that is open for writing.
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        acquired = False
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            acquired = True
        yield acquired
    finally:
        os.close(descriptor)
