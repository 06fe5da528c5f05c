"""Say whose each recording is, from a table, from a pattern on its name, or from both."""

import csv
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from afnet.datasets.inventory import stem
from afnet.datasets.label_checks import raise_problems
from afnet.datasets.left_out import abbreviated_list
from afnet.errors import AfnetError
from afnet.io.labels import HEADINGS
from afnet.io.limits import MAX_LABEL_BYTES
from afnet.io.text_encoding import read_text
from afnet.io.units import normalise_text

WHOLE_NUMBER = re.compile(r"0*(\d+)(?:[.,]0+)?")
RECORD_SUFFIX = re.compile(r"\.(hea|dat|mat|atr)$")
EMPTY_CELLS = ("", "nan", "na", "n/a", "none", "null")


def id_key(text: str) -> str:
    """One spelling for an id. 17, 017 and 17.0 are equal, as are ids that differ only in letter case."""
    text = normalise_text(text)
    return number[1] if (number := WHOLE_NUMBER.fullmatch(text)) else text


def assign_people(
    folder: Path, paths: Mapping[str, str], names: Sequence[str], table: str | Path | None, pattern: object
) -> dict[str, str]:
    """The person of each of `names`. With no table and no pattern, each recording is its own person.

    Two recordings are one person if either the table or the pattern says so.

    Args:
        folder: The folder of recordings, where a relative `table` is also looked for.
        paths: The path of every recording in the folder, by name.
        names: The recordings that need a person.
        table: A file with rows of record,person. In place of a record, a row may name the pattern's match.
        pattern: A regular expression. Its first group, or else its whole match, is the person.
    """
    if table is None and pattern is None:
        return {name: name for name in names}
    matches = {} if pattern is None else _pattern_matches(paths, pattern)
    listed = {} if table is None else _listed_people(_table_path(folder, table), paths, matches)
    if missing := [name for name in names if name not in matches and name not in listed]:
        causes = ["data.people has no person"] * (table is not None)
        causes += [f"data.person_pattern ({pattern}) finds no person"] * (pattern is not None)
        raise AfnetError(
            f"{' and '.join(causes)} for {abbreviated_list(missing)}. "
            "Every recording needs a person; data.exclude leaves recordings out."
        )

    members = defaultdict(list)
    for source, ids in enumerate((listed, matches)):
        for name, person in ids.items():
            members[source, id_key(person)].append(name)
    group_of = {name: {name} for name in paths}
    for same_person in members.values():
        merged = set().union(*(group_of[name] for name in same_person))
        group_of |= dict.fromkeys(merged, merged)
    # The table's id names the person, where there is one.
    return {
        name: min(
            [id_key(listed[other]) for other in group_of[name] if other in listed] or [id_key(matches[name])]
        )
        for name in names
    }


def _pattern_matches(paths: Mapping[str, str], pattern: object) -> dict[str, str]:
    """Search each file's name and, failing that, its path, since a subfolder may name the person."""
    try:
        compiled = re.compile(str(pattern))
    except re.error as error:
        raise AfnetError(f"data.person_pattern is not a regular expression ({error}): {pattern}") from error
    found = {name: compiled.search(stem(path)) or compiled.search(path) for name, path in paths.items()}
    people = {name: match[min(compiled.groups, 1)] for name, match in found.items() if match}
    return {name: person for name, person in people.items() if person}


def _table_path(folder: Path, table: str | Path) -> Path:
    path = Path(str(table)).expanduser()
    for place in (path, folder / path):
        if place.is_file():
            return place
    raise AfnetError(f"{path}: no such file. data.people takes a table with rows of record,person.")


def _listed_people(table: Path, paths: Mapping[str, str], matches: Mapping[str, str]) -> dict[str, str]:
    """The person that the table gives each recording. Rows that name no recording are ignored."""
    exact, loose = defaultdict(set), defaultdict(set)
    for name, path in paths.items():
        for spelling in (name, path, stem(path)):
            exact[spelling].add(name)
        for spelling in (name, path, stem(path), matches.get(name, name)):
            loose[id_key(spelling)].add(name)

    people: dict[str, str] = {}
    problems = []
    for line, record, person in _rows(table):
        record = RECORD_SUFFIX.sub("", record.replace("\\", "/"))
        if normalise_text(person) in EMPTY_CELLS:
            continue
        for name in sorted(exact.get(record) or loose.get(id_key(record), set())):
            if id_key(people.setdefault(name, person)) != id_key(person):
                problems.append(f"line {line}: {name} is given to {person}, and earlier to {people[name]}")
    raise_problems(table, problems)
    return people


def _rows(table: Path) -> list[tuple[int, str, str]]:
    """Each row's line number, record and person. Without a heading, these are the only two columns."""
    lines = read_text(table, MAX_LABEL_BYTES).split("\n")
    first = next((line for line in lines if line.strip()), "")
    delimiter = next((mark for mark in "\t;,|" if mark in first), " ")
    reader = csv.reader(map(str.strip, lines), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if any(row)]
    except csv.Error as error:
        raise AfnetError(f"{table}: is damaged at line {reader.line_num} ({error}).") from error

    heading = [re.sub(r"[\W_]", "", normalise_text(cell)) for _, cells in rows[:1] for cell in cells]
    columns = [
        [i for i, cell in enumerate(heading) if HEADINGS[role].fullmatch(cell)]
        for role in ("record", "person")
    ]
    if [len(found) for found in columns] == [1, 1]:
        (record,), (person,), rows = *columns, rows[1:]
    elif len(heading) == 2:
        record, person = (1, 0) if columns[1] == [0] or columns[0] == [1] else (0, 1)
    else:
        raise AfnetError(f"{table}: needs two columns, or a heading with one record and one person column.")
    return [(line, cells[record], cells[person]) for line, cells in rows if len(cells) > max(record, person)]
