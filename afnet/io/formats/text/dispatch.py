"""Tell the kinds of text file apart, by their first lines."""

from pathlib import Path

from afnet.errors import AfnetError
from afnet.io.contents import Contents, ReadOptions
from afnet.io.formats.text import row_vectors
from afnet.io.formats.text.devices import biopac, labchart, openbci, opensignals, polar_hrm, watches
from afnet.io.formats.text.head import read_head
from afnet.io.formats.text.reader import read_table

# Each has `recognises` and `read`. A file that none recognises is a plain table.
KINDS = (opensignals, openbci, biopac, labchart, polar_hrm, watches, row_vectors)


def read_any_text(path: Path, options: ReadOptions) -> Contents:
    head = read_head(path)
    if head.lines[0].lstrip().startswith("<?xml"):
        raise AfnetError(f"{path}: is XML, but not HL7 aECG, GE MUSE or Philips. Export the ECG as aECG.")
    return next((kind.read for kind in KINDS if kind.recognises(head)), read_table)(head, options)


def count_recordings(path: Path) -> int:
    """Count a text file's recordings. An unreadable file counts as 1, and is reported when it is opened."""
    try:
        if path.is_file() and watches.recognises(head := read_head(path)):
            return max(watches.count(head), 1)
    except (OSError, ValueError):
        pass
    return 1
