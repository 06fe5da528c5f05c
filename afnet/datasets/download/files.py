"""Fetch the files that a folder lacks: a few at a time, checked, and from a mirror where the server fails."""

import logging
import os
import re
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from pathlib import Path

from afnet.datasets.download.integrity import CHECKSUMS, Expected, read_checksums
from afnet.datasets.download.transfer import DownloadFailed, NotPublished, Transfers
from afnet.datasets.left_out import abbreviated_list
from afnet.errors import AfnetError
from afnet.output.progress import progress

logger = logging.getLogger(__name__)

# Only these addresses have a mirror: a user's own server is the only one asked.
MIRRORS = {"https://physionet.org/files/": "https://physionet-open.s3.amazonaws.com/"}
CONNECTIONS = 4


def may_download(url: str | None) -> bool:
    return bool(url) and os.environ.get("AFNET_OFFLINE", "") in ("", "0")


def without_credentials(url: str) -> str:
    """Without the user and password that it may hold."""
    return re.sub(r"(?<=//)[^/]*@", "", url)


def fetch_files(url: str | None, folder: Path, sizes: Mapping[str, int | None]) -> None:
    """Download those of the named files that `folder` lacks. A size of None is not known beforehand."""
    missing = [name for name in sizes if not (folder / name).is_file()]
    if not missing:
        return
    remedy = (
        f"put {abbreviated_list(missing, 8)}{f' from {without_credentials(url)}' if url else ''} in {folder}"
    )
    with _downloading(url, folder, remedy) as servers:
        # Another job may have fetched them while this one waited.
        if not (missing := [name for name in missing if not (folder / name).is_file()]):
            return
        if not (checksums := servers.checksums()):
            logger.warning(
                "%s publishes no %s, so only lengths are checked.", without_credentials(str(url)), CHECKSUMS
            )
        logger.info(
            "Downloading %s from %s to %s",
            abbreviated_list(missing, 2),
            without_credentials(str(url)),
            folder,
        )
        expected = {name: Expected(sizes[name], checksums.get(name)) for name in missing}
        # Headers first, since they say how long a signal file must be.
        servers.fetch_all({name: one for name, one in expected.items() if name.endswith(".hea")})
        servers.fetch_all({name: one for name, one in expected.items() if not name.endswith(".hea")})


def published_files(url: str | None, folder: Path) -> list[str]:
    """Every file of a database by its list of checksums. Empty where it has none."""
    if (folder / CHECKSUMS).is_file():  # the folder may be whole, and not ours to write in
        return list(read_checksums(folder / CHECKSUMS))
    with _downloading(url, folder, f"put the database in {folder}") as servers:
        return list(servers.checksums())


@contextmanager
def folder_lock(folder: Path) -> Iterator[None]:
    from filelock import FileLock

    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / ".download.lock"):
            yield
    except OSError as error:
        raise AfnetError(
            f"{folder}: cannot be written ({error.strerror or error}). Set AFNET_DATA to another folder."
        ) from error


class _Servers:
    """One database's address and its mirror. The one that last worked is asked first."""

    def __init__(self, url: str, folder: Path, transfers: Transfers) -> None:
        url = url.rstrip("/") + "/"
        mirrors = [
            mirror + url.removeprefix(home) for home, mirror in MIRRORS.items() if url.startswith(home)
        ]
        self.addresses, self.folder, self.transfers = [url, *mirrors], folder, transfers
        self.reordering = threading.Lock()

    def checksums(self) -> dict[str, str]:
        if not (self.folder / CHECKSUMS).is_file():
            try:
                self.fetch(CHECKSUMS, Expected())
            except NotPublished:
                return {}
        return read_checksums(self.folder / CHECKSUMS)

    def fetch_all(self, files: Mapping[str, Expected]) -> None:
        with (
            ThreadPoolExecutor(CONNECTIONS) as pool,
            progress(f"Downloading to {self.folder.name}", len(files)) as advance,
        ):
            try:
                for done in as_completed([pool.submit(self.fetch, *file) for file in files.items()]):
                    done.result()
                    advance(1)
            except KeyboardInterrupt:
                self.transfers.interrupt()
                raise
            finally:
                pool.shutdown(cancel_futures=True)

    def fetch(self, name: str, expected: Expected) -> None:
        failures = []
        for address in self.addresses:
            try:
                self.transfers.retrieve(address, name, self.folder / name, expected)
            except DownloadFailed as failure:
                failures.append(failure)
                continue
            with self.reordering:
                if failures and self.addresses[0] != address:
                    logger.warning(
                        "%s: %s. Going on with %s", name, failures[0], without_credentials(address)
                    )
                    self.addresses = sorted(self.addresses, key=lambda other: other != address)
            return
        # One server's plain "no such file" is an answer, even if the other cannot be reached.
        kind = NotPublished if any(isinstance(one, NotPublished) for one in failures) else DownloadFailed
        raise kind(f"{name}: " + "; at the other address, ".join(map(str, failures)))


@contextmanager
def _downloading(url: str | None, folder: Path, remedy: str) -> Iterator[_Servers]:
    if not url or not may_download(url):
        raise AfnetError(f"Files are missing and downloads are off: {remedy}.")
    if not re.match(r"https?://[^/]", str(url), re.IGNORECASE):
        raise AfnetError(
            f"data.url must begin with https:// or http://, not {without_credentials(str(url))!r}. "
            "For a folder, set data.root."
        )
    try:
        with folder_lock(folder), Transfers() as transfers:
            yield _Servers(url, folder, transfers)
    except DownloadFailed as error:
        raise AfnetError(
            f"The download failed ({error}). Try again, which keeps what has come, or {remedy}. "
            "With data.url=null, afnet works on the records that are there."
        ) from error
