"""Where the machine code of each module of twins is kept between processes."""

import functools
import hashlib
import importlib.metadata
import os
import platform
import sys
from contextlib import suppress
from pathlib import Path

import afnet

PACKAGE = Path(afnet.__file__).with_name("compiled")
COMPLETE = "complete"


@functools.cache
def folder_of(module: str) -> Path | None:
    """The folder that already holds this module's code, else one that can be written, else None.

    Numba notices no change in a function that it has compiled in from another file, so the name covers the
    files beside the module too, and `basics`.
    """
    source = PACKAGE.joinpath(*module.split(".")[2:]).with_suffix(".py")
    versions = afnet.__version__, importlib.metadata.version("numba"), sys.version, platform.machine()
    digest = hashlib.sha256(repr(versions).encode())
    for file in sorted({*source.parent.glob("*.py"), *PACKAGE.glob("basics/*.py")}):
        digest.update(file.read_bytes())
    folders = [root / f"{source.stem}-{digest.hexdigest()[:16]}" for root in _roots()]
    for folder in sorted(folders, key=lambda folder: not os.access(folder / COMPLETE, os.F_OK)):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):  # Numba does not read a cache that it cannot write.
                return folder
    return None


def _roots() -> list[Path]:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111  (never raises)
    return [root for root in (PACKAGE / "__pycache__", Path(home, "afnet", "compiled")) if root.is_absolute()]


def is_cached(module: str) -> bool:
    return (folder := folder_of(module)) is not None and (folder / COMPLETE).exists()


def mark_cached(module: str) -> None:
    if folder := folder_of(module):
        with suppress(OSError):
            (folder / COMPLETE).touch()
