"""Tell the kinds of text file apart, by their first lines."""

from pathlib import Path

from afnet.errors import AfnetError
from afnet.io.contents import Contents, ReadOptions
from afnet.io.formats.text import row_vectors
from afnet.io.formats.text.devices import biopac, openbci, opensignals, polar_hrm, watches
from afnet.io.formats.text.head import read_head
from afnet.io.formats.text.reader import read_table

KINDS = (
    (opensignals.recognises, opensignals.read),
    (openbci.recognises, openbci.read),
    (biopac.recognises, biopac.read),
    (polar_hrm.recognises, polar_hrm.read),
    (watches.recognises, watches.read),
    (row_vectors.recognises, row_vectors.read),
)


def read_any_text(path: Path, options: ReadOptions) -> Contents:
    head = read_head(path)
    if head.lines[0].lstrip().startswith("<?xml"):
        raise AfnetError(f"{path}: is XML, but not HL7 aECG. Export the ECG as that, or as DICOM or text.")
    return next((read for recognises, read in KINDS if recognises(head)), read_table)(head, options)


def count_recordings(path: Path) -> int:
    """Count a text file's recordings. An unreadable file counts as 1, and is reported when it is opened."""
    try:
        if path.is_file() and watches.recognises(head := read_head(path)):
            return max(watches.count(head), 1)
    except (OSError, ValueError):
        pass
    return 1
