"""Check that a downloaded file is complete, and is the one that was published."""

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path

from afnet.errors import AfnetError
from afnet.io.formats.wfdb.annotations import read_annotations
from afnet.io.formats.wfdb.header import read_header
from afnet.io.formats.wfdb.signal import BYTES_PER_SAMPLE
from afnet.io.limits import MAX_LABEL_BYTES
from afnet.io.text_encoding import read_text

CHECKSUMS = "SHA256SUMS.txt"
CHECKSUM_LINE = re.compile(r"([0-9a-fA-F]{64})[ \t]+\*?(?:\./)?(.*\S)")


@dataclass(frozen=True)
class Expected:
    """What is known of a file before it is downloaded: its size in bytes and its SHA-256."""

    size: int | None = None
    sha256: str | None = None

    @property
    def detects_truncation(self) -> bool:
        return self.size is not None or self.sha256 is not None

    def fault(self, file: Path) -> str | None:
        if self.size not in (None, received := file.stat().st_size):
            return f"{received:,} bytes came, not {self.size:,}"
        if self.sha256 and (digest := sha256_of(file)) != self.sha256:
            return (
                f"its SHA-256 begins {digest:.8}, but {CHECKSUMS} says {self.sha256:.8}; "
                "delete that list if it is of another release"
            )
        return None


def sha256_of(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def read_checksums(path: Path) -> dict[str, str]:
    """Each file's SHA-256, by its path in the database."""
    checksums = {}
    for number, line in enumerate(read_text(path, MAX_LABEL_BYTES).split("\n"), 1):
        if entry := CHECKSUM_LINE.fullmatch(line.strip()):
            checksums[entry[2]] = entry[1].lower()
        elif line.strip():
            raise AfnetError(
                f"{path}: line {number} is not a checksum and a name. Delete the file and try again."
            )
    return checksums


def is_web_page(start: bytes) -> bool:
    """Whether a response is HTML, which a captive portal or a proxy may send in place of the file."""
    return start[:256].lstrip().lower().startswith((b"<!doctype html", b"<html"))


def ends_properly(file: Path, target: Path) -> bool:
    """Whether `file`, which is to become `target`, ends as its format demands."""
    try:
        if target.suffix in (".atr", ".qrs", ".ecg"):
            read_annotations(file)
        elif target.suffix == ".hea":
            read_header(file)
        elif target.name == CHECKSUMS:
            read_checksums(file)
        if target.suffix in (".dat", ".mat"):
            return file.stat().st_size >= _promised_bytes(target)
    except AfnetError:
        return False
    return target.suffix not in ("", ".hea", ".csv", ".txt") or file.read_bytes().endswith(b"\n")


def _promised_bytes(signal_file: Path) -> int:
    if not signal_file.with_suffix(".hea").is_file():
        return 0
    header = read_header(signal_file.with_suffix(".hea"))
    specs = [spec for spec in header.signals if spec.file == signal_file.name]
    frame_bytes = sum(BYTES_PER_SAMPLE.get(spec.format, 0) * spec.per_frame for spec in specs)
    return int(frame_bytes * (header.frames or 0)) + max((spec.offset for spec in specs), default=0)
