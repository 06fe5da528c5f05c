"""MATLAB files up to version 7, without a WFDB header. Structs and cells are searched for arrays."""

import logging
import math
import re
import struct
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from afnet.errors import AfnetError
from afnet.io.channels import Channel
from afnet.io.contents import Contents, ReadOptions, Samples, Track
from afnet.io.formats.arrays.array_roles import describe_arrays
from afnet.io.formats.arrays.matlab_tags import check_tags
from afnet.io.formats.arrays.variables import MAX_DEPTH, Variable, Workspace
from afnet.io.formats.extras.third_party import guard_parser
from afnet.io.limits import MAX_CHANNELS, check_fits_memory, truncation_error

logger = logging.getLogger(__name__)

VERSION4_TYPES = {0: "<f8", 10: "<f4", 20: "<i4", 30: "<i2", 40: "<u2", 50: "u1"}
CHALLENGE_NAME, CHALLENGE_RATE = re.compile(r"A\d{5}"), 300.0
WANTED_KINDS = re.compile(r"double|single|u?int\d+|struct|cell|char")


def read_matlab(path: Path, options: ReadOptions) -> Contents:
    variable = _map_version4(path)
    if variable is None:
        return describe_arrays(_load(path), "MATLAB", options)
    is_challenge = variable.name == "val" and variable.rows == 1 and variable.read(0, 0, 1).dtype == np.int16
    if not (is_challenge and CHALLENGE_NAME.fullmatch(path.stem)):
        return describe_arrays(Workspace(path, [variable]), "MATLAB", options)
    if options.fs is None:
        logger.warning("%s: has no .hea; read as a Challenge 2017 record, at 300 Hz in µV", path)
    samples = Samples(options.fs or CHALLENGE_RATE, variable.length, partial(variable.read, 0))
    track = Track(Channel("val", "" if options.unit else "uV"), partial(replace, samples))
    return Contents(path, "MATLAB", [track], calibrated=True, guessed=("rate", "unit"))


def _map_version4(path: Path) -> Variable | None:
    """A version 4 file of one matrix, as PhysioNet writes them. None for any other MATLAB file."""
    with path.open("rb") as stream:
        start = stream.read(84).ljust(84, b"\0")
    code, rows, columns, imaginary, name_length = struct.unpack("<5i", start[:20])
    if code not in VERSION4_TYPES or imaginary or min(rows, columns) < 1 or not 0 < name_length <= 64:
        return None
    dtype, offset = np.dtype(VERSION4_TYPES[code]), 20 + name_length
    promised, held = rows * columns * dtype.itemsize, path.stat().st_size - offset
    if promised > held:
        raise truncation_error(path, promised, held)
    if held - promised > 20:
        return None

    def take(index: tuple) -> np.ndarray:
        return np.array(np.memmap(path, dtype, "r", offset, (rows, columns), "F")[index])

    return Variable(start[20:offset].rstrip(b"\0").decode("latin-1"), (rows, columns), take)


def _load(path: Path) -> Workspace:
    """These files are usually compressed, so they are read whole."""
    from scipy.io import loadmat, whosmat

    space = Workspace(path)
    with guard_parser(path, "a MATLAB file"):
        check_tags(path)
        try:
            listed = [entry for entry in whosmat(path) if WANTED_KINDS.fullmatch(entry[2])]
        except TypeError:  # whosmat cannot list an object, such as a datetime
            listed = []
        check_fits_memory(path, sum(math.prod(shape) for _, shape, _ in listed))
        loaded = loadmat(path, variable_names=[name for name, _, _ in listed] or None)
    for name, value in loaded.items():
        own = Workspace(path)
        try:
            _gather(own, name, value, 0)
            is_crowded = len(own.variables) > 1 and sum(v.rows for v in own.variables) > MAX_CHANNELS
        except AfnetError:
            is_crowded = True
        if is_crowded:  # such as a struct for each beat; skip it, and still read the ECG beside it
            space.unread += sum(variable.size for variable in own.variables)
        elif not name.startswith("__"):
            space.variables += own.variables
            space.texts |= own.texts
    return space


def _gather(space: Workspace, name: str, value: Any, depth: int) -> None:
    space.visit()
    if type(value) is not np.ndarray or depth > MAX_DEPTH:
        return
    if value.dtype.kind in "fiu":
        space.variables.append(Variable.of(name, value))
    elif value.dtype.kind == "U":
        space.texts[name] = [line.strip() for line in value.ravel().tolist()]
    elif value.dtype.kind in "OV":
        elements = list(value.ravel("F"))
        if not value.dtype.names and all(map(_is_text, elements)):
            space.texts[name] = ["".join(cell.ravel().tolist()).strip() for cell in elements]
            return
        for number, element in enumerate(elements, 1):
            own = f"{name}({number})" if len(elements) > 1 else name
            for field in value.dtype.names or [""]:
                inner_name, inner = (f"{own}.{field}", element[field]) if field else (own, element)
                _gather(space, inner_name, inner, depth + 1)


def _is_text(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind == "U"
