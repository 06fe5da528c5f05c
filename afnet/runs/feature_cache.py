"""A cache of features on disk, keyed by a record's content and by the code and settings that computed them.

Each writer adds its own files atomically, so parallel jobs need no lock. Any file may be deleted. When the
cache exceeds its size limit, the least recently used files are deleted.
"""

import functools
import hashlib
import inspect
import json
import logging
import os
import re
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
import torch

import afnet
from afnet.errors import AfnetError
from afnet.features.catalog import FAMILIES
from afnet.features.extractor import Extractor
from afnet.output.atomic import atomic_path

log = logging.getLogger(__name__)

KERNEL_PACKAGES = ("signal", "beats", "findings", "features")
OWN_FILE = re.compile(r"\w+-[0-9a-f]{20}/[0-9a-f]{32}\.npz")


@functools.cache
def _kernel_source() -> bytes:
    root = Path(afnet.__file__).parent
    return b"".join(
        path.read_bytes()
        for name in KERNEL_PACKAGES
        for path in sorted((root / name).rglob("*"))
        if path.suffix in (".py", ".safetensors") and "meanings" not in path.parts
    )


def cache_key(extractor: Extractor, family: str, device: torch.device) -> str | None:
    """A hash of a family's settings and source code. None if its source code cannot be read."""
    digest = hashlib.sha256(_kernel_source())
    if family in FAMILIES:
        try:
            digest.update(Path(inspect.getfile(FAMILIES[family])).read_bytes())
        except (OSError, TypeError):  # defined in a notebook or at a prompt
            return None
    settings: list[object] = [
        extractor.fs,
        extractor.detector_name,
        extractor.conditioning,
        extractor.settings.get(family),
    ]
    settings += [extractor.layout.to_json()]
    digest.update(json.dumps([*settings, device.type, torch.__version__], sort_keys=True).encode())
    return f"{family}-{digest.hexdigest()[:20]}"


def read_cached(folder: Path, wanted: set[str]) -> dict[str, np.ndarray]:
    """The cached arrays in `folder` for the `wanted` record digests. Damaged files are skipped."""
    found: dict[str, np.ndarray] = {}
    for path in sorted(folder.glob("[!.]*.npz")):
        try:
            with np.load(path, allow_pickle=False) as shard:
                digests = shard["digests"].tolist()
                if any(digest in wanted and digest not in found for digest in digests):
                    entries = zip(digests, np.split(shard["values"], shard["ends"][:-1]), strict=True)
                    found.update((digest, values) for digest, values in entries if digest in wanted)
                    with suppress(OSError):  # another user's cache may be read-only
                        os.utime(path)
        except FileNotFoundError:  # another job has just evicted the file
            continue
        except (OSError, ValueError, KeyError, EOFError, BadZipFile):
            log.warning("Ignoring the damaged cache file %s.", path)
    return found


def write_cached(folder: Path, entries: Mapping[str, np.ndarray]) -> None:
    """Write (steps, columns) arrays, keyed by record digest, to a new file in `folder`."""
    ends = np.cumsum([len(values) for values in entries.values()])
    try:
        with atomic_path(folder / f"{uuid.uuid4().hex}.npz") as scratch:
            np.savez(scratch, digests=list(entries), ends=ends, values=np.concatenate(list(entries.values())))
    except AfnetError as error:
        log.warning("Features are not cached: %s", error)


def evict_oldest(cache: Path, max_bytes: float) -> None:
    """Delete the least recently used cache files until `max_bytes` remain. Other files are left alone."""
    files = []
    for path in cache.glob("*/*.npz"):
        with suppress(OSError):
            if OWN_FILE.fullmatch(path.relative_to(cache).as_posix()):
                files.append(((status := path.stat()).st_mtime_ns, status.st_size, path))
    excess = sum(size for _, size, _ in files) - max_bytes
    for _, size, path in sorted(files):
        if excess <= 0:
            return
        with suppress(OSError):
            path.unlink()
            excess -= size
            path.parent.rmdir()  # succeeds only if the folder is now empty
