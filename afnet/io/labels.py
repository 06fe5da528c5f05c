"""The spellings of the built-in labels and of a label file's headings, and how to recognise such a file."""

import re
from pathlib import Path

from afnet.classes import CLASS_NAMES
from afnet.errors import AfnetError
from afnet.io.text_encoding import clean_text, detect_encoding
from afnet.io.units import normalise_text

LABELS = {
    **{normalise_text(spelling): label for label, name in CLASS_NAMES.items() for spelling in (label, name)},
    **{"af": "A", "afib": "A", "other": "O", "noise": "~", "noisy": "~"},
}
HEADINGS = {
    "record": re.compile(r"(record(ing)?|file|ecg|datei)s?(name|id)?|path"),
    "label": re.compile(
        r"labels?|[ck]lasse?|rhythm(us)?|diagnos[ei]s?|target|reference|category|annotation|y"
    ),
    "person": re.compile(r"(person|patient|subject|participant|group)(id|name)?"),
}


def has_label(cells: list[str]) -> bool:
    return any(normalise_text(cell) in LABELS for cell in cells[1:])


def looks_like_labels(path: Path) -> bool:
    """Whether a file begins as a list of different records, each with a class beside it."""
    try:
        with path.open("rb") as stream:
            start = stream.read(2048)
        text = clean_text(start.decode(detect_encoding(path, start), errors="replace"))
    except (OSError, AfnetError):
        return False
    rows = [re.split(r"[,;\t|]", line.replace('"', "")) for line in text.split("\n") if line.strip()]
    # A row that begins with a number or a time does not count, since it may be an annotated beat.
    labelled = [cells for cells in rows if has_label(cells) and re.search(r"[^\d\s.:T+-]", cells[0])]
    return 2 * len(labelled) >= len(rows) > 0
