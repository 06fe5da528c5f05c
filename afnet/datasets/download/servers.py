"""Fetch many files of one database, a few at a time, from its address or from that address's mirror."""

import logging
import re
import threading
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import cached_property
from pathlib import Path

from afnet.datasets.download.integrity import CHECKSUMS, Expected, read_checksums
from afnet.datasets.download.transfer import DownloadFailed, NotPublished, Transfers, WrongChecksum
from afnet.output.progress import progress

logger = logging.getLogger(__name__)

# Only these addresses have a mirror. If the user names another server, no second one is asked.
MIRRORS = {"https://physionet.org/files/": "https://physionet-open.s3.amazonaws.com/"}
CONNECTIONS = 4
MOST_FAILURES = 100  # Beyond this many, the address or the checksum list is wrong, and not single files.


def without_credentials(url: str) -> str:
    """The URL without any user name and password."""
    return re.sub(r"(?<=//)[^/]*@", "", url)


class FileFailed(DownloadFailed):
    """A file that no address delivered.

    Attributes:
        is_absent: Whether any address answered that it has no such file.
        upstream_fault: What is wrong with the published file. Empty if the network may be the cause.
    """

    def __init__(self, message: str, is_absent: bool, upstream_fault: str) -> None:
        super().__init__(message)
        self.is_absent, self.upstream_fault = is_absent, upstream_fault


class Servers:
    """One database's address and its mirror. The one that worked last is asked first."""

    def __init__(self, url: str, folder: Path, transfers: Transfers) -> None:
        self.home = url.rstrip("/") + "/"
        mirrors = [
            mirror + self.home.removeprefix(prefix)
            for prefix, mirror in MIRRORS.items()
            if self.home.startswith(prefix)
        ]
        self.addresses, self.folder, self.transfers = [self.home, *mirrors], folder, transfers
        self.reordering = threading.Lock()

    @cached_property
    def checksums(self) -> dict[str, str]:
        """The SHA-256 of each published file. Empty if the server has no list."""
        if not (self.folder / CHECKSUMS).is_file():
            try:
                self.fetch(CHECKSUMS, Expected())
            except FileFailed as failure:
                if failure.is_absent:
                    return {}
                raise
        return read_checksums(self.folder / CHECKSUMS)

    def fetch_all(self, sizes: Mapping[str, int | None]) -> dict[str, FileFailed]:
        """Fetch the files, and return those that failed. A size of None is not known beforehand.

        One failure does not stop the rest. Several network failures in a row, or very many of any kind, do.
        """
        expected = {name: Expected(size, self.checksums.get(name)) for name, size in sizes.items()}
        # Headers come first, since they say how long a signal file must be.
        headers = {name: one for name, one in expected.items() if name.endswith(".hea")}
        others = {name: one for name, one in expected.items() if name not in headers}
        return self._fetch_in_parallel(headers) | self._fetch_in_parallel(others)

    def _fetch_in_parallel(self, files: Mapping[str, Expected]) -> dict[str, FileFailed]:
        failures, in_a_row = {}, 0
        with (
            ThreadPoolExecutor(CONNECTIONS) as pool,
            progress(f"Downloading to {self.folder.name}", len(files)) as advance,
        ):
            try:
                names = {pool.submit(self.fetch, name, expected): name for name, expected in files.items()}
                for done in as_completed(names):
                    try:
                        done.result()
                        in_a_row = 0
                    except FileFailed as failure:
                        failures[names[done]] = failure
                        in_a_row += not failure.upstream_fault
                        if in_a_row >= CONNECTIONS or len(failures) > MOST_FAILURES:
                            raise
                    advance(1)
            except KeyboardInterrupt:
                self.transfers.interrupt()
                raise
            finally:
                pool.shutdown(cancel_futures=True)
        return failures

    def fetch(self, name: str, expected: Expected, target: Path | None = None) -> None:
        failures: dict[str, DownloadFailed] = {}
        for address in self.addresses:
            try:
                self.transfers.retrieve(address, name, target or self.folder / name, expected)
            except DownloadFailed as failure:
                failures[address] = failure
                continue
            with self.reordering:
                if failures and self.addresses[0] != address:
                    cause = next(iter(failures.values()))
                    logger.warning("%s: %s. Continuing with %s", name, cause, without_credentials(address))
                    self.addresses = sorted(self.addresses, key=lambda other: other != address)
            return
        raise FileFailed(
            f"{name}: " + "; at the other address, ".join(map(str, failures.values())),
            is_absent=any(isinstance(one, NotPublished) for one in failures.values()),
            upstream_fault="" if name == CHECKSUMS else self._upstream_fault(name, failures),
        )

    def _upstream_fault(self, name: str, failures: Mapping[str, DownloadFailed]) -> str:
        """A mirror may lag and a proxy may answer 403, so neither alone proves a published file faulty."""
        at_home = failures[self.home]
        if isinstance(at_home, WrongChecksum):
            return "published with a wrong checksum"
        refusals = [one for one in failures.values() if isinstance(one, NotPublished)]
        home_lacks_it = isinstance(at_home, NotPublished) and at_home.status != 403
        if name in self.checksums:
            absent = home_lacks_it and len(refusals) == len(failures)
        else:
            absent = home_lacks_it or bool(refusals and self.checksums)
        return "not on the server" if absent else ""
