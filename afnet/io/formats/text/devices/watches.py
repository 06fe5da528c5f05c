"""Tables in which a row is a recording and one cell holds its samples, as Withings and Fitbit export them.

Of the other cells, only the rate, the duration and the time of day are used.
"""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from afnet.errors import AfnetError
from afnet.io.accounting import check_length
from afnet.io.channels import Channel
from afnet.io.contents import Contents, Request, Samples, Track
from afnet.io.formats.text.cells import count_numbers
from afnet.io.formats.text.clock import start_of_day
from afnet.io.formats.text.head import PADDING, Head
from afnet.io.formats.text.headings import unit_of, words_of
from afnet.io.formats.text.rows import parse_list
from afnet.io.parts import choose_part, name_part

FITBIT_RATE, FITBIT_COUNTS_PER_MILLIVOLT = 250.0, 10_922.0
SAMPLES_HEADING = re.compile(r"signal|samples|waveform|voltages?|values|data|e[ck]g")
RATE_HEADING = re.compile(r"(sampl\w+ )?(frequency|freq)( hz)?|sampl\w+ rate( hz)?|fs")
FEWEST_SAMPLES = 500  # fewer make a packet, and not a recording
TITLE_LINES = 10


def recognises(head: Head) -> bool:
    return _find_header(head) is not None


def count(head: Head) -> int:
    return sum(1 for _ in _rows(head))


def read(head: Head, request: Request) -> Contents:
    _, delimiter, headings = _find_header(head) or (0, ",", [])
    index = choose_part(head.path, count(head), request.part)
    named = head.path if request.part is None else name_part(head.path, request.part)
    cells = _split(next(islice(_rows(head), index, None)), delimiter)
    if any(cells[len(headings) :]):
        raise AfnetError(f"{named}: has more cells than headings. Give afnet the export as it came.")
    row = dict(zip(map(_plain, headings), cells, strict=False))
    heading = max(
        (h for h in headings if SAMPLES_HEADING.search(_plain(h))), key=lambda h: len(row.get(_plain(h), ""))
    )
    values = parse_list(named, row.get(_plain(heading), ""))
    if not np.isfinite(values).any():
        raise AfnetError(f"{named}: holds no samples.")
    if re.search(r"pcg|steth|sound|ppg", row.get("type", "").lower()):
        raise AfnetError(f"{named}: is no ECG, but another kind of recording.")

    fs = next((_number(cell) for key, cell in row.items() if RATE_HEADING.fullmatch(key)), None)
    maker, unit = _maker(headings), unit_of(heading)
    if maker == "Fitbit":
        fs, unit = fs or FITBIT_RATE, "mV"
        values = values / (_number(row.get("scaling factor", "")) or FITBIT_COUNTS_PER_MILLIVOLT)
    elif maker == "Withings":
        unit = "uV"
        if fs and (seconds := _number(row.get("duration", ""))):
            check_length(named, seconds, len(values) / fs)
    track = Track(Channel("ECG", unit), lambda: Samples.of(fs, values))
    start = start_of_day(row.get("date", ""))
    return Contents(head.path, maker or "text, samples in a cell", [track], start_s_of_day=start)


def _maker(headings: list[str]) -> str:
    names = set(map(_plain, headings))
    if {"waveform samples", "reading time"} <= names:
        return "Fitbit"
    return "Withings" if {"signal", "frequency", "wearposition"} <= names else ""


def _find_header(head: Head) -> tuple[int, str, list[str]] | None:
    """Its place among the lines that are not empty, its delimiter and its headings."""
    lines = [line for line in head.lines[: 5 * TITLE_LINES] if line.strip(PADDING)][:TITLE_LINES]
    for at, line in enumerate(lines):
        if len(line) > 2000 or not SAMPLES_HEADING.search(line.lower()):
            continue
        delimiter = max(",;\t|", key=line.count)
        headings = _split(line, delimiter)
        if _maker(headings):
            return at, delimiter, headings
        if len(headings) > 1 and at + 1 < len(lines) and len(lines[at + 1]) > 2 * FEWEST_SAMPLES:
            for heading, cell in zip(headings, _split(lines[at + 1], delimiter), strict=False):
                if SAMPLES_HEADING.search(_plain(heading)) and count_numbers(cell[:50_000]) >= FEWEST_SAMPLES:
                    return at, delimiter, headings
    return None


def _rows(head: Head) -> Iterator[str]:
    at, _, _ = _find_header(head) or (0, ",", [])
    return islice(head.all_lines(), at + 1, None)


def _split(line: str, delimiter: str) -> list[str]:
    """The csv module refuses long cells, and knows no brackets."""
    mark = re.escape(delimiter)
    cells = re.findall(rf'{mark} *("[^"]*+(?:""[^"]*+)*+"?|\[[^\]]*+\]?|[^{mark}]*+)', delimiter + line)
    return [cell.strip(' "') for cell in cells]


def _plain(heading: str) -> str:
    return " ".join(words_of(heading))


def _number(cell: str) -> float | None:
    match = re.match(r"[0-9]{1,9}([.,][0-9]+)?", cell)
    return float(match[0].replace(",", ".")) or None if match else None
