"""Tables in which a row is a recording and one cell holds its samples, as Withings and Fitbit export them.

Of the other cells, only the rate, the duration and the time of day are used.
"""

import re
from functools import lru_cache
from pathlib import Path

import numpy as np

from afnet.errors import AfnetError
from afnet.io.channels import Channel
from afnet.io.consistency import warn_if_duration_differs
from afnet.io.contents import Contents, ReadOptions, Samples, Track
from afnet.io.formats.text.cells import Numbers, count_numbers
from afnet.io.formats.text.clock import start_of_day
from afnet.io.formats.text.head import PADDING, Head
from afnet.io.formats.text.headings import unit_of, words_of
from afnet.io.formats.text.row_vectors import parse_list
from afnet.io.limits import MAX_WHOLE_FILE_BYTES, check_size
from afnet.io.multi_recording import numbered_path, recording_index
from afnet.io.text_encoding import clean_text

FITBIT_RATE, FITBIT_COUNTS_PER_MILLIVOLT = 250.0, 10_922.0
SAMPLES_HEADING = re.compile(r"signal|samples|waveform|voltages?|values|data|e[ck]g")
RATE_HEADING = re.compile(r"(sampl\w+ )?(frequency|freq)( hz)?|sampl\w+ rate( hz)?|fs")
FEWEST_SAMPLES = 500  # a cell with fewer samples is a packet, not a recording
TITLE_LINES = 10
MAX_RECORDINGS = 100_000


def recognises(head: Head) -> bool:
    return _find_header(head) is not None


def count(head: Head) -> int:
    return len(_row_places(head))


def read(head: Head, options: ReadOptions) -> Contents:
    _, delimiter, headings = _find_header(head) or (0, ",", [])
    if not (places := _row_places(head)):
        raise AfnetError(f"{head.path}: holds a header, but no recording.")
    with head.path.open(encoding=head.encoding, errors="replace") as stream:
        stream.readline()  # reads the byte-order mark
        stream.seek(places[recording_index(head.path, len(places), options.part)])
        cells = _split(clean_text(stream.readline()).strip("\n"), delimiter)
    named = head.path if options.part is None else numbered_path(head.path, options.part)
    if any(cells[len(headings) :]):
        raise AfnetError(f"{named}: has more cells than headings. Give afnet the export as it came.")
    row = dict(zip(map(_plain, headings), cells, strict=False))
    candidates = (heading for heading in headings if SAMPLES_HEADING.search(_plain(heading)))
    heading = max(candidates, key=lambda heading: len(row.get(_plain(heading), "")))
    values = parse_list(named, row.get(_plain(heading), ""))
    if not np.isfinite(values).any():
        raise AfnetError(f"{named}: holds no samples.")
    if re.search(r"pcg|steth|sound|ppg", row.get("type", "").lower()):
        raise AfnetError(f"{named}: is no ECG, but another kind of recording.")

    fs = next((_number(cell) for key, cell in row.items() if RATE_HEADING.fullmatch(key)), None)
    maker, unit, rate_from = _maker(headings), unit_of(heading), ""
    if maker == "Fitbit":  # its export states neither rate nor gain, but its Web API does
        fs, rate_from = fs or FITBIT_RATE, "" if fs else "its make"
        if options.unit is None:
            gain = _number(row.get("scaling factor", "")) or FITBIT_COUNTS_PER_MILLIVOLT
            values, unit = values / gain, "mV"
    elif maker == "Withings":
        unit = "uV"
        if fs and (seconds := _number(row.get("duration", ""))):
            warn_if_duration_differs(named, seconds, len(values) / fs)
    track = Track(Channel("ECG", unit), lambda: Samples.of(fs, values, rate_from=rate_from))
    start = start_of_day(row.get("date", ""))
    format, guessed = maker or "text, samples in a cell", ("unit",) if maker == "Fitbit" else ()
    return Contents(head.path, format, [track], start_s_of_day=start, guessed=guessed)


def _maker(headings: list[str]) -> str:
    names = set(map(_plain, headings))
    if {"waveform samples", "reading time"} <= names:
        return "Fitbit"
    return "Withings" if {"signal", "frequency", "wearposition"} <= names else ""


def _find_header(head: Head) -> tuple[int, str, list[str]] | None:
    """Return the header's position among the lines that are not empty, its delimiter and its headings."""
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


def _row_places(head: Head) -> tuple[int, ...]:
    at, delimiter, _ = _find_header(head) or (0, ",", [])
    check_size(head.path, MAX_WHOLE_FILE_BYTES)
    status = head.path.stat()
    version = status.st_ino, status.st_size, status.st_mtime_ns, hash(tuple(head.lines))
    return _index(head.path, head.encoding, delimiter, at + 1, version)


@lru_cache(maxsize=4)
def _index(path: Path, encoding: str, delimiter: str, skip: int, version: tuple[int, ...]) -> tuple[int, ...]:
    """Return the offset of each row. Without the cache, a file would be scanned once for each recording."""
    places = []
    with path.open(encoding=encoding, errors="replace") as stream:
        place = stream.tell()
        while line := stream.readline():
            if skip:
                skip -= bool(clean_text(line).strip(PADDING + "\n"))
            elif delimiter in line and re.search(r"\d", line):
                places.append(place)
            if len(places) > MAX_RECORDINGS:
                raise AfnetError(f"{path}: has over {MAX_RECORDINGS:,} recordings. Split it.")
            place = stream.tell()
    return tuple(places)


def _split(line: str, delimiter: str) -> list[str]:
    """Split a line into cells. The csv module refuses long cells, and splits lists in brackets."""
    mark = re.escape(delimiter)
    cells = re.findall(rf'{mark} *("[^"]*+(?:""[^"]*+)*+"?|\[[^\]]*+\]?|[^{mark}]*+)', delimiter + line)
    return [cell.strip(' "') for cell in cells]


def _plain(heading: str) -> str:
    return " ".join(words_of(heading))


def _number(cell: str) -> float | None:
    (value,), _ = Numbers().parse([cell.lower().removesuffix("hz").strip()])
    return float(value) if 0 < value < np.inf else None
