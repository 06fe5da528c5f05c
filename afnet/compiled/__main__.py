"""Compile every twin into the cache: `python -m afnet.compiled`. Small jobs can then use them too."""

import importlib.util

from afnet.acceleration.cache import folder_of
from afnet.acceleration.catalog import TWINS
from afnet.output.progress import track


def main() -> None:
    if not importlib.util.find_spec("numba"):
        raise SystemExit("Compiling needs Numba. Install afnet with the extra `fast`.")
    if not all(folder_of(entry.path) for entry in TWINS.values()):
        raise SystemExit("No cache folder can be written. Set XDG_CACHE_HOME to a folder of your own.")
    for entry in track(list(TWINS.values()), "Compiling"):
        entry.load()


if __name__ == "__main__":
    main()
