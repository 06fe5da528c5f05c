"""Which reader opens a file. A new format is one module and one line here."""

from collections.abc import Callable
from pathlib import Path

from afnet.io.formats.arrays import open_mat, open_npy
from afnet.io.formats.edf import open_edf
from afnet.io.formats.text.reader import open_text
from afnet.io.formats.wfdb.beats import open_annotator
from afnet.io.formats.wfdb.signal import open_wfdb
from afnet.io.recording import BeatSeries, Source

Opener = Callable[..., Source | BeatSeries]
"""Takes a path, and `fs`, `lead` and `unit` as `afnet.read` does."""

OPENERS: dict[str, Opener] = {
    ".hea": open_wfdb,
    **dict.fromkeys((".edf", ".bdf", ".rec"), open_edf),
    ".mat": open_mat,
    ".npy": open_npy,
}
ANNOTATORS = (".atr", ".qrs", ".qrsc", ".ann", ".gqrs", ".xqrs", ".wqrs", ".sqrs")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".asc", ".ecg", ".rr", ".ibi", ".dat")
SUFFIXES = (*OPENERS, *TEXT_SUFFIXES)


def opener_of(path: Path) -> Opener:
    return OPENERS.get(path.suffix.lower()) or (open_annotator if _is_annotation_file(path) else open_text)


def _is_annotation_file(path: Path) -> bool:
    """Annotators may have any name, so a binary file beside a header counts as well."""
    suffix = path.suffix.lower()
    if suffix in ANNOTATORS:
        return True
    if not suffix or not path.with_suffix(".hea").is_file() or (suffix in TEXT_SUFFIXES and suffix != ".ecg"):
        return False
    with path.open("rb") as stream:
        stream.seek(max(path.stat().st_size - 2, 0))
        return stream.read() == bytes(2)
