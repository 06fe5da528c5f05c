"""NumPy's .npy, read a range at a time, and its .npz archives."""

import logging
import zipfile
from functools import partial
from pathlib import Path

import numpy as np

from afnet.io.contents import Contents, ReadOptions
from afnet.io.formats.arrays.array_roles import describe_arrays
from afnet.io.formats.arrays.variables import Variable, Workspace
from afnet.io.formats.extras.third_party import guard_parser
from afnet.io.limits import check_fits_memory

logger = logging.getLogger(__name__)


def npy_workspace(path: Path, warn: bool) -> Workspace:
    array = _map(path)
    space = Workspace(path)
    for name in array.dtype.names or [""]:
        values = array[name] if name else array
        if values.dtype.kind in "fiu":
            space.variables.append(Variable(name, values.shape, partial(_take, path, name)))
    if warn and path.stat().st_size - array.offset > 1.01 * array.nbytes + 128:
        logger.warning("%s: holds more than its header counts, and only its first array is read", path)
    return space


def read_npz(path: Path, options: ReadOptions) -> Contents:
    space = Workspace(path)
    with guard_parser(path, "a NumPy archive"), zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        space.visit(len(members))
        check_fits_memory(path, sum(member.file_size for member in members) / 4)
        for member in members:
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as stream:
                if b"|O" in stream.read(256).partition(b"\n")[0]:  # pickled
                    continue
                stream.seek(0)
                array = np.lib.format.read_array(stream, allow_pickle=False)
            if array.dtype.kind in "fiu":
                space.variables.append(Variable.of(name, array))
            elif array.dtype.kind == "U" and array.size < 1000:
                space.texts[name] = array.ravel().tolist()
    return describe_arrays(space, "NumPy archive", options)


def _take(path: Path, field: str, index: tuple) -> np.ndarray:
    """Mapping the file anew for each range keeps the pages that were read from adding up."""
    array = _map(path)
    return np.array((array[field] if field else array)[index])


def _map(path: Path) -> np.memmap:
    with guard_parser(path, "a .npy file of plain numbers"):
        return np.lib.format.open_memmap(path, mode="r")
