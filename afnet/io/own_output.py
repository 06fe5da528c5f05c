"""Recognise the files that afnet itself writes, by their content."""

import csv
import re
from pathlib import Path

from afnet.errors import AfnetError
from afnet.io.formats.text.headings import is_impersonal
from afnet.io.formats.wfdb.annotations import read_annotations
from afnet.output.annotations import signature

START_BYTES, END_BYTES = 65_536, 400
# The first columns of each table of results, or its first keys in JSON.
RESULT_COLUMNS = re.compile(
    r"record (predicted|fold label predicted|person group digest|format kind|length unreadable burden) .*|"
    r"record lead seconds af_s .*|start_s end_s duration_s confidence .*|"
    r"sample time_s( type p_N .*)?|format_version afnet .*"
)
# The console layouts of `afnet episodes` and `afnet info`, and an empty list in JSON.
CONSOLE_TEXT = re.compile(
    r".*\n(AF burden|Ventricular rhythms): |.*\n  format    .*\n  channels  |\[\n\n\]\n\Z"
)
FEATURE_VALUE = re.compile(r"-?(\d+(\.\d+)?(e[-+]\d+)?|inf)?|null")
RHYTHM_SYMBOLS, RHYTHMS = {"+", '"'}, {"(AFIB", "(N", "(NOISE"}


def is_afnet_output(path: Path) -> bool:
    """Whether a file holds afnet's results in any layout, one of its reports, or its annotations.

    False for a file that cannot be read, and for the layout `answers`, which is also that of a labels file.
    """
    try:
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            start = stream.read(START_BYTES).decode("utf-8-sig", errors="replace").replace("\r\n", "\n")
            stream.seek(max(path.stat().st_size - END_BYTES, 0))
            if start.startswith("<!doctype html>"):
                return b"<footer>Made by afnet" in stream.read()
        if "## time resolution" in start[:30]:
            return _are_own_annotations(path)
        rows = _rows(start)
    except (OSError, AfnetError, csv.Error):
        return False
    header = " ".join(rows[0]) if rows else ""
    return bool(CONSOLE_TEXT.match(start) or RESULT_COLUMNS.fullmatch(header)) or _is_feature_table(rows)


def _rows(text: str) -> list[list[str]]:
    """The header and the first rows of a table in CSV, in JSON or in aligned columns."""
    lines = text.split("\n")[:-1][:50]
    if text.startswith(("[", "{")):
        objects = [re.findall(r'"([\w.]+)": ("[^"]*"|[^,}\n]*)', part) for part in text.split("}")[:50]]
        return [[key for key, _ in objects[0]], *([value for _, value in pairs] for pairs in objects[:-1])]
    if lines and "," in lines[0]:
        return list(csv.reader(lines))
    return [re.split(r" {2,}", line.strip()) for line in lines]


def _is_feature_table(rows: list[list[str]]) -> bool:
    """Whether each row holds another record's features. A plugin's features may have any names."""
    if len(rows) < 2 or rows[0][:1] != ["record"]:
        return False
    keys = 2 if rows[0][1:2] == ["lead"] else 1
    names, values = rows[0][keys:], [cell for row in rows[1:] for cell in row[keys:]]
    # A recording's columns have plain names, such as time and ecg, or number its samples.
    plain = [is_impersonal(name) or bool(re.search(r"\d{3}$", name)) for name in names]
    return (
        len({tuple(row[:keys]) for row in rows}) == len(rows)
        and 2 * sum(plain) < len(names)
        and all(map(FEATURE_VALUE.fullmatch, values))
        and not all(map(str.isdigit, values))  # labels as numbers
    )


def _are_own_annotations(path: Path) -> bool:
    """Whether they are signed and unchanged since, or are the unsigned rhythms of earlier releases."""
    found = read_annotations(path)
    texts = [found.texts.get(index, "") for index in range(len(found.samples))]
    if b"\x00\xec\xff\xff\xff\xff" in path.read_bytes()[:64]:  # the WFDB libraries step back after the rate
        return texts[1:2] == [signature(list(zip(found.samples, found.symbols, texts, strict=True))[2:])]
    notes = {text for text in texts if text and not text.startswith("## ")}
    return set(found.symbols.tolist()) <= RHYTHM_SYMBOLS and notes <= RHYTHMS
