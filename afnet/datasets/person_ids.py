"""Match the spellings of a person's id. Where two ids may be one person, they count as one."""

import re
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal

from afnet.datasets.left_out import abbreviated_list
from afnet.datasets.records import canonical_id
from afnet.io.units import normalise_text

PLACEHOLDERS = ("?", "-", "na", "n/a", "nan", "<na>", "#n/a", "none", "null", "unknown", "#ref!", "#value!")
WITH_THOUSANDS = re.compile(r"[0-9]{1,3}([,.'’ ][0-9]{3})+")
SCIENTIFIC = re.compile(r"[1-9](?:[.,]([0-9]{1,20}))?e\+([0-9]{1,2})")


def match_people(ids: Iterable[str]) -> tuple[dict[str, str], list[str]]:
    """For each id, the first spelling of its person. Also returns warnings for the run's report.

    Ids are one person if they differ only in letter case, spaces, punctuation, leading zeros or the way a
    spreadsheet writes a number: 17, 017, 17.0 and 1.7E+01 are equal, and so are "P 017" and "p17".
    """
    spellings = list(dict.fromkeys(ids))
    texts = [normalise_text(spelling) for spelling in spellings]
    numbers = [number for text in texts if (number := SCIENTIFIC.fullmatch(text))]
    first = list(range(len(spellings)))

    def root(row: int) -> int:
        while first[row] != row:
            row = first[row] = first[first[row]]
        return row

    owner: dict[object, int] = {}
    shortened = {(len(number[1] or ""), int(number[2])) for number in numbers}
    stated = {Decimal(number[0].replace(",", ".")) for number in numbers}
    for row, text in enumerate(texts):
        for key in _keys(text, shortened, stated):
            low, high = sorted((root(row), root(owner.setdefault(key, row))))
            first[high] = low
    people = {spelling: spellings[root(row)] for row, spelling in enumerate(spellings)}
    return people, _warnings(people)


def _keys(text: str, shortened: set[tuple[int, int]], stated: set[Decimal]) -> list[object]:
    """Every reading of an id. `shortened` and `stated` describe the ids that are in scientific notation."""
    if SCIENTIFIC.fullmatch(text):
        return [Decimal(text.replace(",", "."))]
    readings = [canonical_id(text), *[re.sub(r"\D", "", text)] * bool(WITH_THOUSANDS.fullmatch(text))]
    keys: list[object] = []
    for reading in readings:
        # Separators count only between two numbers, where they tell 1-11 from 11-1.
        pieces = re.findall(
            r"[0-9]+|[^0-9]+", re.sub(r"(?<![0-9])[\s_.'#-]+|[\s_.'#-]+(?![0-9])", "", reading)
        )
        keys.append(tuple(p.lstrip("0") if p.isdigit() else p.strip(" _.-") or "-" for p in pieces) or text)
        if re.fullmatch(r"[0-9]{1,40}", reading):  # A spreadsheet may have rounded this id elsewhere.
            value = int(reading)
            rounded = {
                Decimal(
                    (value + 10 ** (power - places) // 2) // 10 ** (power - places) * 10 ** (power - places)
                )
                for places, power in shortened
                if power > places
            }
            keys += {Decimal(value), *rounded} & stated
    return keys


def _warnings(people: dict[str, str]) -> list[str]:
    spellings = defaultdict(list)
    for spelling, person in people.items():
        spellings[person].append(spelling)
    warnings = []
    if merged := [
        " = ".join(own[:4]) for own in spellings.values() if len(set(map(normalise_text, own))) > 1
    ]:
        warnings.append(f"Ids that are spelled alike count as one person: {abbreviated_list(merged, 5)}.")
    if placeholders := [person for person in spellings if normalise_text(person) in PLACEHOLDERS]:
        warnings.append(
            f"The person {placeholders[0]!r} looks like a missing value. Its records count as one person. "
            "If they belong to people with other records, the figures are too optimistic."
        )
    return warnings
