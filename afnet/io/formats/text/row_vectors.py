"""Samples that run along a line, and not down a column. Each such line is a channel."""

import re
from array import array
from pathlib import Path

import numpy as np

from afnet.errors import AfnetError
from afnet.io.consistency import warn_if_mostly_unread
from afnet.io.contents import Contents, ReadOptions
from afnet.io.formats.arrays.array_roles import describe_arrays
from afnet.io.formats.arrays.variables import Variable, Workspace
from afnet.io.formats.text.cells import WHITESPACE, Numbers, count_numbers, is_comment, kind_of, split_cells
from afnet.io.formats.text.head import Head
from afnet.io.formats.text.headings import channel_of, stated_rate, stated_unit
from afnet.io.limits import MAX_CHANNELS, check_fits_memory
from afnet.io.rates import resolve_rate

FEWEST_NUMBERS = 16
PIECE_CHARACTERS = 2**18
LABEL = re.compile(r"""\s*["']?([^\W\d][^,;\t:=|"']{0,80}?)["']?\s*(?:[,;\t:=|]|\s(?=\s*[-+\[(]?[\d.]+\s))""")
# Lepu (Viatom, Wellue) writes a filter code, the rate, the lead and the counts in a mV before the samples.
NEXT, GAIN = r'[" ]*[,;\t|][" ]*', r'[1-9]\d*(?:\.\d+|,\d+(?=[";\t|]))?'
LEPU = re.compile(rf"\W*(?:F-\d-\d+{NEXT})?(\d{{2,4}}){NEXT}(I{{1,3}}|aV[RLF]|V[1-6]){NEXT}({GAIN}){NEXT}")
BRACKETS = "[](){} \t\"'"


def recognises(head: Head) -> bool:
    """Whether most numbers lie in lines that hold more of them than the file has lines."""
    lines = [line for line in head.lines[:2000] if line.strip() and not is_comment(line)]
    if not lines or max(map(len, lines)) < 2 * FEWEST_NUMBERS - 1:
        return False
    in_file = len(head.lines) * max(head.path.stat().st_size / sum(map(len, head.lines), len(head.lines)), 1)
    if not head.whole and len(lines) < 3:
        in_file = len(lines)
    if max(map(len, lines)) < 2 * in_file:
        return False
    counts = [count_numbers(line) for line in lines]
    return 2 * sum(count for count in counts if count >= max(FEWEST_NUMBERS, 2 * in_file)) > sum(counts)


def read(head: Head, options: ReadOptions) -> Contents:
    path = head.path
    notes: list[str] = []
    rows: list[tuple[str, np.ndarray]] = []
    for line in head.all_lines():
        if is_comment(line) or count_numbers(line[:2000]) < FEWEST_NUMBERS:
            notes.append(line[:2000])
            continue
        if len(rows) == MAX_CHANNELS:
            raise AfnetError(
                f"{path}: has over {MAX_CHANNELS} rows of samples. Save one recording to a file."
            )
        if lepu := LEPU.match(line):
            notes.append(f"fs = {lepu[1]}")
            gain = float(lepu[3].replace(",", "."))
            rows.append((f"{lepu[2]} [mV]", parse_list(path, line[lepu.end() :]) / gain))
        elif (label := LABEL.match(line)) and kind_of(label[1]) == "text":
            rows.append((label[1], parse_list(path, line[label.end() :])))
        else:
            rows.append(("", parse_list(path, line.lstrip(",;|"))))
    if len(rows) > 1 and not rows[0][0] and _is_numbering(rows[0][1]):
        # The header that pandas gives to unnamed columns. Its rows may begin with their own number.
        rows = [(label, values[-len(rows[0][1]) :]) for label, values in rows[1:]]
    used, unused = sum(len(values) for _, values in rows), sum(map(count_numbers, notes))
    warn_if_mostly_unread(path, used, unused, "in short lines")

    space = Workspace(path)
    for number, (heading, values) in enumerate(rows):
        channel, unnamed = channel_of(heading, number), f"row {number}"
        display_name = unnamed if channel.alias.startswith("column") else channel.display_name
        space.variables.append(Variable.of(channel.name or unnamed, values, display_name))
        space.texts[f"{channel.name or unnamed}_unit"] = [channel.unit or stated_unit(notes)]
    if (rate := stated_rate(notes)) is not None:
        space.variables.append(Variable.of("fs", np.array(resolve_rate(path, rate, options.fs))))
    return describe_arrays(space, "text, samples in rows", options)


def parse_list(path: Path, text: str) -> np.ndarray:
    """The numbers of a line or a cell, with or without brackets around them. An empty place is NaN."""
    text = text.strip().rstrip(",;|").lstrip(BRACKETS).rstrip(BRACKETS + ",;|")
    start = text[:2000]
    spaced = re.search(r"\d\s+[-+.\d]", start) is not None
    delimiter = next((mark for mark in ";\t|" if mark in start), WHITESPACE if spaced else ",")
    numbers, values, at = Numbers(), array("d"), 0
    while at < len(text):
        end = found if (found := text.find(delimiter, at + PIECE_CHARACTERS)) > 0 else len(text)
        parsed, faults = numbers.parse(split_cells(text[at:end], delimiter))
        if faults:
            # The text is not quoted, since it may name the patient.
            raise AfnetError(
                f"{path}: place {len(values) + faults[0] + 1} in its row of samples is no number."
            )
        values.frombytes(parsed.tobytes())
        check_fits_memory(path, len(values))
        at = end + 1
    return np.frombuffer(values)


def _is_numbering(values: np.ndarray) -> bool:
    return len(values) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())
