"""Where afnet keeps databases and cached features."""

import os
from pathlib import Path


def cache_home() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "afnet"


def database_folder(name: str, root: str | Path | None) -> Path:
    if root is not None:
        return Path(str(root)).expanduser().absolute()
    return Path(os.environ.get("AFNET_DATA") or cache_home() / "data").expanduser() / name
