"""The rhythm notes of WFDB annotation files, and the spans of time that they label."""

from collections.abc import Mapping

from afnet.datasets import diagnoses
from afnet.io.formats.wfdb.annotations import Annotations

AF, FLUTTER, NORMAL = "AFIB", "AFL", "N"
RHYTHM_NAMES = {
    NORMAL: diagnoses.SINUS,
    AF: diagnoses.FIBRILLATION,
    FLUTTER: diagnoses.FLUTTER,
    "AB": "atrial bigeminy",
    "ASYS": "asystole",
    "B": "ventricular bigeminy",
    "BI": "first-degree or unspecified AV block",
    "HGEA": "ventricular ectopy",
    "PREX": "pre-excitation",
    "SAB": "sinus node dysfunction",
    "SBR": "sinus bradycardia",
    "T": "ventricular trigeminy",
    **dict.fromkeys(["BII", "B3"], "second- or third-degree AV block"),
    **dict.fromkeys(["J", "NOD"], "junctional rhythm"),
    **dict.fromkeys(["P", "PM"], "paced rhythm"),
    **dict.fromkeys(["SVTA", "AT", "PAT"], "supraventricular tachycardia"),
    **dict.fromkeys(["IVR", "VER", "VF", "VFL", "VT"], "ventricular rhythm"),
}
# Other spellings of the notes above. None marks time whose rhythm is not known.
SPELLINGS: dict[str, str | None] = {
    **{"AF": AF, "AFLT": FLUTTER, "AFLUT": FLUTTER, "NSR": NORMAL, "SR": NORMAL, "SVT": "SVTA", "VFIB": "VF"},
    **dict.fromkeys(["", "NOISE", "U", "UNKNOWN"]),
}
RHYTHM_CHANGE, COMMENT = "+", '"'

# (start, end, note), in samples
Rhythms = list[tuple[int, int, str]]


def note_key(text: str) -> str:
    """A note without its brackets, in capitals: "(afib" and "AFIB)" both give "AFIB"."""
    return text.strip("() ").upper()


def rhythm_spans(
    annotations: Annotations, end: int, spellings: Mapping[str, str | None]
) -> tuple[Rhythms, set[str]]:
    """The annotated rhythms before sample `end`, and the notes that were not understood.

    A rhythm lasts until the next change, or until a closing note such as ")" or "AFIB)". Time before the
    first note, after a closing note and under an unknown note is not annotated. `spellings` adds to
    `SPELLINGS`.
    """
    meanings = {note: note for note in RHYTHM_NAMES} | SPELLINGS | dict(spellings)
    symbols, is_beat = annotations.symbols, annotations.is_beat
    positions = {*annotations.texts, *(symbols == RHYTHM_CHANGE).nonzero()[0].tolist()}
    spans: Rhythms = []
    unknown = set()
    current, since = None, 0
    for position in sorted(positions, key=lambda position: (annotations.samples[position], position)):
        text, sample = annotations.texts.get(position, ""), max(int(annotations.samples[position]), 0)
        key, opens = note_key(text), text.startswith("(")
        closes = text.endswith(")") and not opens
        if sample >= end - 1:  # A note on the last sample only closes the rhythm, and starts none.
            break
        if symbols[position] != RHYTHM_CHANGE:
            # Some files put rhythm notes on beats. Other text there, such as an ST change, is no rhythm.
            may_hold_rhythm = is_beat[position] or symbols[position] == COMMENT
            if not (may_hold_rhythm and (opens or closes) and key in meanings):
                continue
        if closes and meanings.get(key) not in (None, current):
            continue  # It closes a rhythm that has already ended.
        if not closes and key not in meanings:
            unknown.add(text)
        _append(spans, since, sample, current)
        current, since = None if closes else meanings.get(key), sample
    _append(spans, since, end, current)
    return spans, unknown


def _append(spans: Rhythms, start: int, end: int, note: str | None) -> None:
    """Add a span, and merge it with the last one if that has the same rhythm and touches it."""
    if note is None or start >= end:
        return
    if spans and spans[-1][1:] == (start, note):
        start = spans.pop()[0]
    spans.append((start, end, note))
