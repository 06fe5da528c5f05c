"""Download the files that a database's folder lacks, under a lock that parallel jobs share."""

import logging
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from afnet.datasets.download.integrity import CHECKSUMS, read_checksums
from afnet.datasets.download.servers import FileFailed, Servers, without_credentials
from afnet.datasets.download.transfer import DownloadFailed, Transfers
from afnet.datasets.download.upstream_faults import FAULTS_FILE, confirm_faults, known_faults
from afnet.datasets.left_out import LeftOut, abbreviated_list
from afnet.errors import AfnetError

logger = logging.getLogger(__name__)


def may_download(url: str | None) -> bool:
    return bool(url) and os.environ.get("AFNET_OFFLINE", "") in ("", "0")


def fetch_files(url: str | None, folder: Path, sizes: Mapping[str, int | None]) -> None:
    """Download those of the files that `folder` lacks, all of which must arrive. A size may be None."""
    if missing := _missing(folder, list(sizes)):
        with _connect(url, folder, missing) as servers:
            for failure in _download(servers, {name: sizes[name] for name in missing}).values():
                raise failure


def fetch_records(
    url: str | None, folder: Path, files: Mapping[str, Sequence[str]], left_out: LeftOut
) -> list[str]:
    """Download each record's `files`, and return the names of the records that are complete.

    A record with a file that is faulty upstream goes to `left_out`, and later runs do not ask for that file
    again. Any other failure is an error.
    """
    wanted = list(dict.fromkeys(file for own in files.values() for file in own))
    missing, faults = _missing(folder, wanted), known_faults(folder, url)
    if untried := [file for file in missing if file not in faults]:
        with _connect(url, folder, untried) as servers:
            faults = known_faults(folder, url)  # Another job may have found some while this one waited.
            if failures := _download(servers, {file: None for file in untried if file not in faults}):
                present = [file for own in files.values() if not _missing(folder, own) for file in own]
                faults = confirm_faults(servers, failures, present)

    reasons = {file: faults[file] for file in _missing(folder, missing)}
    if reasons:
        logger.warning(
            "These files are faulty on the server: %s. To try them again, delete %s.",
            abbreviated_list(list(reasons)),
            folder / FAULTS_FILE,
        )
    complete = []
    for name, own in files.items():
        if reason := next((reasons[file] for file in own if file in reasons), None):
            left_out.add(name, reason)
        else:
            complete.append(name)
    return complete


def published_files(url: str | None, folder: Path) -> list[str]:
    """Every file in the database's list of checksums. Empty if it has no such list."""
    if (folder / CHECKSUMS).is_file():  # The folder may be complete and read-only, so take no lock.
        return list(read_checksums(folder / CHECKSUMS))
    with _connect(url, folder, []) as servers:
        return list(servers.checksums)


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


def _missing(folder: Path, names: Sequence[str]) -> list[str]:
    return [name for name in names if not (folder / name).is_file()]


def _download(servers: Servers, sizes: Mapping[str, int | None]) -> dict[str, FileFailed]:
    # Another job may have fetched the files while this one waited for the lock.
    if not (missing := _missing(servers.folder, list(sizes))):
        return {}
    address = without_credentials(servers.home.rstrip("/"))
    if not servers.checksums:
        logger.warning("%s publishes no %s, so only lengths are checked.", address, CHECKSUMS)
    logger.info("Downloading %s from %s to %s", abbreviated_list(missing, 2), address, servers.folder)
    return servers.fetch_all({name: sizes[name] for name in missing})


@contextmanager
def _connect(url: str | None, folder: Path, missing: Sequence[str]) -> Iterator[Servers]:
    """Lock the folder and yield its servers. An error tells the user how to supply the `missing` files."""
    source = f" from {without_credentials(str(url))}" if url else ""
    remedy = f"put {abbreviated_list(missing, 8) or 'the database'}{source} in {folder}"
    if not url or not may_download(url):
        raise AfnetError(f"Files are missing and downloads are off: {remedy}.")
    if not re.match(r"https?://[^/]", str(url), re.IGNORECASE):
        raise AfnetError(
            f"data.url must begin with https:// or http://, not {without_credentials(str(url))!r}. "
            "For a folder, set data.root."
        )
    try:
        with folder_lock(folder), Transfers() as transfers:
            yield Servers(url, folder, transfers)
    except DownloadFailed as error:
        raise AfnetError(
            f"The download failed ({error}). Try again, which keeps what has arrived, or {remedy}. "
            "With data.url=null, afnet works on the records that are there."
        ) from error
