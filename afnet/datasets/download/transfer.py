"""Download one file over HTTP. Received bytes go to a hidden part file, from which a retry resumes."""

import re
import threading
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from afnet.datasets.download.integrity import Expected, ends_properly, is_web_page, sha256_of
from afnet.output.progress import progress

if TYPE_CHECKING:
    import requests

ATTEMPTS = 4
FIRST_WAIT_SECONDS = 1.0
TIMEOUT_SECONDS = 30
CHUNK_BYTES = 2**16
OWN_BAR_FROM_BYTES = 2**22
CONTENT_RANGE = re.compile(r"bytes (?:(?P<first>\d+)-\d+|\*)/(?P<total>\d+|\*)")


class DownloadFailed(Exception):
    """A file did not arrive. The message says why."""


class NotPublished(DownloadFailed):
    """The server answered that it has no such file."""

    def __init__(self, status: int) -> None:
        super().__init__(f"the server answered {status}")
        self.status = status


class WrongChecksum(DownloadFailed):
    """The server sent the same complete file repeatedly, and it does not match the published checksum."""


class _TryAgain(Exception):
    pass


class Transfers(ExitStack):
    """Keeps a connection open for each thread, since a database may have 100,000 small files."""

    def __init__(self) -> None:
        super().__init__()
        self.per_thread, self.interrupted = threading.local(), threading.Event()

    def interrupt(self) -> None:
        self.interrupted.set()

    def retrieve(self, address: str, name: str, target: Path, expected: Expected) -> None:
        """Download `name` from `address` to `target`, with retries. Raises `DownloadFailed`."""
        part = target.with_name(f".{target.name}.part")
        target.parent.mkdir(parents=True, exist_ok=True)
        failures, most_received, earlier_copy, cause = 0, _size(part), None, "interrupted"
        wrong_copies = []
        while failures < ATTEMPTS and not self.interrupted.wait(FIRST_WAIT_SECONDS * (2**failures - 1)):
            try:
                end_stated = self._receive(address + quote(name), part, name)
                if fault := expected.fault(part):
                    if end_stated or ends_properly(part, target):
                        wrong_copies.append(sha256_of(part))
                    # With no stated end, the file may only be truncated, so the next attempt resumes it.
                    raise _discard(part, fault) if end_stated else _TryAgain(fault)
                proven = end_stated or expected.detects_truncation
                if not proven and not ends_properly(part, target):
                    raise _TryAgain("it was cut short, and the server states no length")
                # If nothing states the file's length, two attempts must give the same bytes.
                if proven or sha256_of(part) == earlier_copy:
                    part.replace(target)
                    return
                earlier_copy = sha256_of(part)
                raise _TryAgain("the server states no length, and no two copies were the same")
            except _TryAgain as error:
                cause = str(error)
            # An attempt that got further than any earlier one does not count as a failure.
            failures += _size(part) <= most_received
            most_received = max(most_received, _size(part))
        always_the_same = len(wrong_copies) > 1 and len(set(wrong_copies)) == 1
        raise (WrongChecksum if expected.sha256 and always_the_same else DownloadFailed)(cause)

    def _receive(self, url: str, part: Path, name: str) -> bool:
        """Append the rest of the file to `part`, and return whether the server stated its length."""
        import requests

        if not hasattr(self.per_thread, "session"):
            self.per_thread.session = self.enter_context(requests.Session())
        received = _size(part)
        # Compression would make lengths and ranges count other bytes than the file's.
        headers = {"Accept-Encoding": "identity", **({"Range": f"bytes={received}-"} if received else {})}
        try:
            with self.per_thread.session.get(
                url, headers=headers, stream=True, timeout=TIMEOUT_SECONDS
            ) as reply:
                return self._store(reply, part, received, name)
        except requests.RequestException as error:
            raise _TryAgain(f"no connection, or a broken one: {type(error).__name__}") from error

    def _store(self, reply: "requests.Response", part: Path, received: int, name: str) -> bool:
        status, span = reply.status_code, CONTENT_RANGE.fullmatch(reply.headers.get("Content-Range", ""))
        total = int(span["total"]) if span and span["total"] != "*" else None
        if status == 416 and received and total in (None, received):  # The part file is already complete.
            return True
        if status == 416 or (status == 206 and not (span and span["first"] == str(received))):
            raise _discard(part, "the server could not resume it")
        if status not in (200, 206):
            raise _error_for_status(status)
        length = reply.headers.get("Content-Length", "")
        if status == 200 and length.isdecimal() and "Content-Encoding" not in reply.headers:
            total = int(length)

        chunks = reply.iter_content(CHUNK_BYTES)
        first = next(chunks, b"")
        if is_web_page(first):
            raise _TryAgain("a web page came instead")
        with ExitStack() as stack:
            stream = stack.enter_context(part.open("ab" if status == 206 else "wb"))
            rest = (total or 0) - stream.tell()
            advance = stack.enter_context(progress(name, rest)) if rest > OWN_BAR_FROM_BYTES else int
            for chunk in chain([first], chunks):
                stream.write(chunk)
                advance(len(chunk))
                if self.interrupted.is_set():
                    raise DownloadFailed("interrupted")
        if total not in (None, _size(part)):
            raise _TryAgain(f"{_size(part):,} bytes came, not {total:,}")
        return total is not None


def _error_for_status(status: int) -> Exception:
    if status in (403, 404, 410):  # An S3 bucket answers 403 for a file that it does not have.
        return NotPublished(status)
    is_temporary = status >= 500 or status in (408, 429)
    return (_TryAgain if is_temporary else DownloadFailed)(f"the server answered {status}")


def _discard(part: Path, cause: str) -> _TryAgain:
    part.unlink(missing_ok=True)
    return _TryAgain(cause)


def _size(part: Path) -> int:
    return part.stat().st_size if part.is_file() else 0
