"""Name the ECGs of a file that holds many in one array: by the file's ids, or by their numbers."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from afnet.datasets.records import canonical_id
from afnet.errors import AfnetError
from afnet.io.file_discovery import record_names
from afnet.io.formats.catalog import stack_in
from afnet.io.multi_recording import numbered_path, split_recording_number
from afnet.io.units import normalise_text
from afnet.output.printable import printable


def numbered_ecgs(file: Path) -> list[Path]:
    """`file#1` to `file#N` for a stack of N ECGs. Empty for any other file."""
    stack = stack_in(file)
    return [numbered_path(file, index + 1) for index in range(stack.count if stack else 0)]


def ids_of(paths: Sequence[Path]) -> list[str]:
    """The id that a stack stores for each `file#N`, or empty text where there is none."""
    parts = [split_recording_number(path) for path in paths]
    stacks = {file: stack_in(file) for file in {file for file, number in parts if number}}
    ids = {file: stack.ids for file, stack in stacks.items() if stack}
    return [
        canonical_id(ids[file][number - 1]) if number and number <= len(ids.get(file, ())) else ""
        for file, number in parts
    ]


def names_with_ids(paths: Sequence[Path]) -> list[str]:
    """Each recording's name. An ECG of a stack has its id, unless another recording has that name too."""
    plain = record_names(paths)
    names = [printable(own) or name for own, name in zip(ids_of(paths), plain, strict=True)]
    counts, taken = Counter(names), set(plain)
    return [n if counts[n] == 1 and n not in taken else other for n, other in zip(names, plain, strict=True)]


def ecgs_of_root(file: Path) -> list[Path]:
    """The ECGs of the file that `data.root` names."""
    if stack_in(file, strict=True):
        return numbered_ecgs(file)
    raise AfnetError(f"{file}: is no HDF5 or .npy array of many ECGs. Set data.root to one, or to a folder.")


class StackedEcgs:
    """The ECGs of the stacks among a folder's recordings, as a label file may name them.

    Attributes:
        names: The record's name for each ECG that has an id, or that the label file names by a plain number.
    """

    def __init__(self, recordings: Sequence[Path]) -> None:
        parts = {path: split_recording_number(path) for path in recordings}
        stacks = {file: stack_in(file) for file in {file for file, number in parts.values() if number}}
        self.stacks = {file: stack for file, stack in stacks.items() if stack}
        self.places = {path: (file, n) for path, (file, n) in parts.items() if n and file in self.stacks}
        self.ids = dict(zip(self.places, ids_of(list(self.places)), strict=True))
        self.names: dict[Path, str] = {}
        # Plain numbers can name only the ECGs of a single file, and never stand beside ids.
        self.takes_numbers = len(self.stacks) == 1 and not any(self.ids.values())

    def add_ids(self, index: dict[str, list[Path]]) -> None:
        """Add each id to an index from the names that a row may use to their recordings."""
        ids = {path: own for path, own in self.ids.items() if own}
        for path, own in ids.items():
            index[normalise_text(own)] = [*index.get(normalise_text(own), []), path]
        self.names |= {path: own for path, own in ids.items() if len(index[normalise_text(own)]) == 1}

    def may_number(self, name: str) -> bool:
        return self.takes_numbers and re.fullmatch(r"[0-9]{1,9}", canonical_id(name)) is not None

    def add_numbers(self, index: dict[str, list[Path]], records: Sequence[str]) -> None:
        """Add the plain numbers of a label file, which must show whether it counts from 0 or from 1."""
        if not (numbers := {name: int(canonical_id(name)) for name in records if self.may_number(name)}):
            return
        ((file, stack),) = self.stacks.items()
        remedy = f"Name them {file.stem}#1 to {file.stem}#{stack.count}"
        if vector := _vector_like_ids(stack):
            raise AfnetError(
                f"{file}: the label file's numbers may be positions, or values of {printable(vector)}. "
                f"{remedy}, or store distinct ids as exam_id."
            )
        from_zero, from_one = 0 in numbers.values(), stack.count in numbers.values()
        if from_zero == from_one:
            cause = "both 0 and {}" if from_zero else "neither 0 nor {}, so it may count from 0 or from 1"
            raise AfnetError(
                f"{file} holds {stack.count} ECGs without ids, and the label file names "
                f"{cause.format(stack.count)}. {remedy}."
            )
        for name, number in numbers.items():
            if (path := numbered_path(file, number + from_zero)) in self.places:
                index[normalise_text(name)], self.names[path] = [path], str(number)

    def reading_order(self, path: Path | None) -> tuple[str, int]:
        """A sort key that keeps rows as they are, but puts the ECGs of a chunked file in the file's order."""
        file, number = self.places.get(path or Path(), (None, 0))
        return (str(file), number) if file and self.stacks[file].block > 1 else ("", 0)


def _vector_like_ids(stack: Any) -> str:
    """The name of a vector that has another whole number for most ECGs, and is not taken for their ids."""
    for variable in stack.space.variables:
        if variable.size == variable.length == stack.count:
            values = variable.take(())
            if (values == values.round()).all() and 2 * len(np.unique(values)) > stack.count:
                return str(variable.name)
    return ""
