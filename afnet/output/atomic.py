"""Write a file whole, or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from afnet.errors import AfnetError
from afnet.output.scratch import scratch_file


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """Yield a scratch file that replaces `path` only if the block finishes.

    A replaced file keeps its permissions. Keep the block short: if the process is killed in it, the scratch
    file stays until afnet next writes in that folder.
    """
    path = Path(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        replacing = path.is_file()
        # The old file may be private, so nobody else may read the new content in the meantime.
        with scratch_file(path.parent, path.suffix[:20], 0o600 if replacing else 0o666) as scratch:
            yield scratch
            if replacing:
                _copy_permissions(path, scratch)
            scratch.replace(path)
    except OSError as error:
        raise AfnetError(f"{path}: cannot be written ({error.strerror or error}).") from error


def write_text(path: str | Path, text: str) -> None:
    write_bytes(path, text.encode())


def write_bytes(path: str | Path, content: bytes) -> None:
    with atomic_path(path) as scratch:
        scratch.write_bytes(content)


def _copy_permissions(old: Path, new: Path) -> None:
    """Copy the group, owner, mode and access control list, as far as the user and the file system allow."""
    if hasattr(os, "chown"):
        with suppress(OSError):
            status = old.stat()
            os.chown(new, -1, status.st_gid)
            os.chown(new, status.st_uid, -1)
    with suppress(OSError):
        shutil.copystat(old, new)
        os.utime(new)  # `copystat` also copied the old file's times
