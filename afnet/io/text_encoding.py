"""Read bytes and decode text, and turn the operating system's errors into messages for users."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from afnet.errors import AfnetError
from afnet.io.limits import check_size, truncation_error

SNIFF_BYTES = 65_536
# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp850", "mac-roman", "cp932", "gbk", "cp949")
FOREIGN_FORMATS = {
    b"PK\x03\x04": "a zip archive or a spreadsheet. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet. Save the sheet as CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"ANN  1.0": "a file of ISHNE annotations. Name the recording itself",
    b"%PDF": "a PDF. Export the samples themselves, as CSV or EDF",
}


@contextmanager
def explain_os_errors(path: Path) -> Iterator[None]:
    """Turn the system's refusal to open a file into a line that a user can act on."""
    try:
        yield
    except FileNotFoundError as error:
        raise AfnetError(f"{error.filename or path}: no such file. Check the path.") from error
    except OSError as error:
        raise AfnetError(f"{error.filename or path}: cannot be read ({error.strerror or error}).") from error


def read_bytes(file: Path, offset: int, count: int) -> bytes:
    """Exactly `count` bytes, even of a file that has shrunk since it was opened."""
    with explain_os_errors(file), file.open("rb") as stream:
        stream.seek(offset)
        raw = stream.read(count)
    if len(raw) < count:
        raise truncation_error(file, offset + count, offset + len(raw))
    return raw


def detect_encoding(path: Path, start: bytes) -> str:
    """The encoding of a file that begins with `start`. Windows-1252 stands for every legacy code page."""
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    for magic, what in FOREIGN_FORMATS.items():
        if start.startswith(magic):
            raise AfnetError(f"{path}: is {what}.")
    if b"\0" in start.rstrip(b"\0"):
        even, odd = start[0::2].count(0), start[1::2].count(0)
        if max(even, odd) > 0.35 * len(start) and min(even, odd) < 0.02 * len(start):
            return "utf-16-le" if odd > even else "utf-16-be"
        raise AfnetError(
            f"{path}: is neither text nor a format that afnet reads. Export it as text or EDF or, if it is a "
            "WFDB signal file, put its .hea beside it."
        )
    # A UTF-8 file with one stray byte is still UTF-8.
    text = codecs.getincrementaldecoder("utf-8")(errors="replace").decode(start)
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    return "cp1252" if 3 * text.count("\ufffd") > beyond_ascii and b"\xef\xbf\xbd" not in start else "utf-8"


def read_text(path: Path, max_bytes: int) -> str:
    """A whole text file, with every line ending in a line feed."""
    with explain_os_errors(path):
        check_size(path, max_bytes)
        content = path.read_bytes()
    return clean_text(content.decode(detect_encoding(path, content), errors="replace"))


def alternative_decodings(text: str) -> list[str]:
    """Return `text` as it would read in each other legacy code page, since no file declares its own."""
    content = text.encode("cp1252", errors="replace")
    return [content.decode(page, errors="replace") for page in CODE_PAGES]


def clean_text(text: str) -> str:
    """Drop what editors leave behind: other line ends, stray byte-order marks, an end-of-file mark."""
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a\0")
