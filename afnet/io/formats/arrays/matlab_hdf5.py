"""HDF5 and MATLAB 7.3, through h5py and a range at a time. No link to another file is followed."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from afnet.io.contents import Contents, ReadOptions
from afnet.io.formats.arrays.array_roles import describe_arrays
from afnet.io.formats.arrays.variables import MAX_DEPTH, Variable, Workspace
from afnet.io.formats.extras.third_party import guard_parser, import_extra

FORMAT = "MATLAB 7.3"
NO_SIGNAL = {"MATLAB_empty", "MATLAB_sparse", "MATLAB_object_decode"}
LONGEST_TEXT, MOST_TEXTS = 10_000, 10_000_000


def read_matlab_hdf5(path: Path, options: ReadOptions) -> Contents:
    return describe_arrays(hdf5_workspace(path, f"a {FORMAT} file", "matlab"), FORMAT, options)


def hdf5_workspace(path: Path, what: str, extra: str) -> Workspace:
    h5py, space = import_extra(path, what, "h5py", extra), Workspace(path)
    with guard_parser(path, what), h5py.File(path, "r") as file:
        _gather(space, "", file, 0)
    return space


def _gather(space: Workspace, name: str, node: Any, depth: int) -> None:
    import h5py

    space.visit()
    if depth > MAX_DEPTH or NO_SIGNAL & set(node.attrs):
        return
    for key in (key for key in node.attrs if not key.startswith(("MATLAB", "H5PATH"))):
        if (value := np.asarray(node.attrs[key])).dtype.kind in "OSU":
            space.texts[f"{name}_{key}".lstrip("_")] = _lines(value)
        elif value.size == 1 and value.dtype.kind in "fiu":
            space.variables.append(Variable.of(f"{name}.{key}".lstrip("."), value))
    if isinstance(node, h5py.Group):
        for key in node:
            if not key.startswith("#") and isinstance(node.get(key, getlink=True), h5py.HardLink):
                _gather(space, f"{name}.{key}" if name else key, node[key], depth + 1)
        return
    if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual or node.shape is None:
        return
    kind = np.asarray(node.attrs.get("MATLAB_class", "")).astype(str).item()
    if h5py.check_ref_dtype(node.dtype):
        space.visit(node.size)
        # A struct array is stored field by field, so its number goes before the field's name.
        stem, dot, field = (name, "", "") if kind == "cell" else name.rpartition(".")
        names = [f"{stem}({i + 1}){dot}{field}" if node.size > 1 else name for i in range(node.size)]
        for own, reference in zip(names, np.ravel(node[()]), strict=True):
            _gather(space, own, node.file[reference], depth + 1)
        if kind == "cell" and all(own in space.texts for own in names):
            space.texts[name] = ["".join(space.texts[own]) for own in names]
    elif kind == "char" and node.size < LONGEST_TEXT:
        lines = np.atleast_2d(node[()]).T.astype("<u2")
        space.texts[name] = [line.tobytes().decode("utf-16-le", "replace").strip() for line in lines]
    elif h5py.check_string_dtype(node.dtype) and node.size < MOST_TEXTS:
        space.texts[name] = _lines(node[()])
    elif node.dtype.kind in "fiu" and kind not in ("char", "logical"):
        take = partial(_take, space.path, node.name)
        space.variables.append(Variable(name, node.shape, take, chunk=(node.chunks or [1])[0]))


def _lines(values: Any) -> list[str]:
    return [
        (v.decode(errors="replace") if isinstance(v, bytes) else str(v)).strip() for v in np.ravel(values)
    ]


def _take(path: Path, location: str, index: tuple) -> np.ndarray:
    import h5py

    with guard_parser(path, "an HDF5 file"), h5py.File(path, "r") as file:
        return file[location][index]
