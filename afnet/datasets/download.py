"""Fetch databases. A file or folder appears under its own name only once it is whole."""

import logging
import os
import time
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from afnet.errors import AfnetError
from afnet.output.atomic import atomic_path
from afnet.output.progress import progress, track

logger = logging.getLogger(__name__)

ATTEMPTS = 4
FIRST_WAIT_SECONDS = 1.0
TIMEOUT_SECONDS = 30
MAX_UNPACKED_BYTES = 2**30


class DownloadFailed(Exception):
    """Why one file did not arrive."""


def may_download(url: str | None) -> bool:
    return bool(url) and os.environ.get("AFNET_OFFLINE", "") in ("", "0")


def fetch_files(url: str | None, folder: Path, sizes: Mapping[str, int | None]) -> None:
    """Download those of the named files that `folder` lacks. A size of None is not checked."""
    missing = [name for name in sizes if not (folder / name).is_file()]
    if not missing:
        return
    shown = ", ".join(missing[:8]) + (f" and {len(missing) - 8} more" if len(missing) > 8 else "")
    with _downloading(url, folder, f"put {shown}{f' from {url}' if url else ''} in {folder}") as base:
        for name in track(missing, f"Downloading to {folder.name}"):
            if not (folder / name).is_file():  # another job may have fetched it while this one waited
                with atomic_path(folder / name) as scratch:
                    _retrieve(f"{base}/{name}", scratch, sizes[name])


def fetch_archive(url: str | None, name: str, target: Path, *, size: int, records: int) -> None:
    """Unpack the zip `name`, which holds a folder named as `target` with `records` WFDB headers.

    A copy of the zip beside `target` is used in place of a download.
    """
    folder, archive = target.parent, target.parent / name
    if target.is_dir():
        return
    if not archive.is_file():
        fetch_files(url, folder, {name: size})
    with _locked(folder):
        if not target.is_dir():
            with TemporaryDirectory(dir=folder, prefix=".unpacking-") as scratch:
                _unpack(archive, Path(scratch))
                found = len(list(Path(scratch, target.name).glob("*.hea")))
                if found != records:
                    raise AfnetError(
                        f"{archive}: holds {found:,} records, not {records:,}. Delete it and try again."
                    )
                Path(scratch, target.name).replace(target)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    from filelock import FileLock

    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / ".download.lock"):
            yield
    except OSError as error:
        raise AfnetError(
            f"{folder}: cannot be written ({error.strerror or error}). Set AFNET_DATA to another folder."
        ) from error


@contextmanager
def _downloading(url: str | None, folder: Path, remedy: str) -> Iterator[str]:
    if not url or not may_download(url):
        raise AfnetError(f"Files are missing and downloads are off: {remedy}.")
    try:
        with _locked(folder):
            logger.info("Downloading from %s to %s", url, folder)
            yield url.rstrip("/")
    except DownloadFailed as error:
        raise AfnetError(f"The download failed ({error}). Try again, or {remedy}.") from error


def _retrieve(url: str, scratch: Path, size: int | None) -> None:
    import pooch
    import requests

    for attempt in range(ATTEMPTS):
        time.sleep(FIRST_WAIT_SECONDS * (2**attempt - 1))
        try:
            with ExitStack() as stack:
                bar = _Bar(url.rsplit("/", 1)[-1], stack)
                pooch.HTTPDownloader(bar, chunk_size=2**16, timeout=TIMEOUT_SECONDS)(url, str(scratch), None)
        except requests.HTTPError as error:
            status = error.response.status_code if error.response is not None else 500
            cause = f"the server answered {status}"
            if status < 500 and status not in (408, 429):
                break
        except requests.RequestException as error:
            cause = f"no connection, or a broken one: {type(error).__name__}"
        else:
            received = scratch.stat().st_size
            with scratch.open("rb") as stream:
                is_page = stream.read(64).lstrip().lower().startswith((b"<!doctype html", b"<html"))
            if size in (None, received) and not is_page:
                return
            cause = "a web page came instead" if is_page else f"{received:,} bytes came, not {size:,}"
    raise DownloadFailed(f"{url.rsplit('/', 1)[-1]}: {cause}")


class _Bar:
    """afnet's progress display in the shape that pooch drives."""

    def __init__(self, description: str, stack: ExitStack) -> None:
        self.description, self.stack = description, stack
        self.total = self.done = 0
        self.advance: Callable[[float], None] | None = None

    def update(self, amount: int) -> None:
        self.advance = self.advance or self.stack.enter_context(progress(self.description, self.total))
        amount = min(amount, self.total - self.done) if self.total else amount
        self.done += amount
        self.advance(amount)

    def reset(self) -> None:
        pass

    def close(self) -> None:
        self.stack.close()


def _unpack(archive: Path, folder: Path) -> None:
    try:
        with zipfile.ZipFile(archive) as zipped:
            members = zipped.infolist()
            inside = all((folder / m.filename).resolve().is_relative_to(folder.resolve()) for m in members)
            if not inside or sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
                raise zipfile.BadZipFile("it is not the expected archive")
            for member in track(members, f"Unpacking {archive.name}"):
                zipped.extract(member, folder)  # checks the CRC
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise AfnetError(f"{archive}: is damaged ({error}). Delete it and try again.") from error
