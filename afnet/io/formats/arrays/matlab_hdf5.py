"""MATLAB 7.3, which is HDF5, through h5py and a range at a time. No link to another file is followed."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from afnet.io.contents import Contents, ReadOptions
from afnet.io.formats.arrays.array_roles import describe_arrays
from afnet.io.formats.arrays.variables import MAX_DEPTH, Variable, Workspace
from afnet.io.formats.extras.third_party import guard_parser, import_extra

FORMAT = "MATLAB 7.3"
WHAT = f"a {FORMAT} file"
NO_SIGNAL = {"MATLAB_empty", "MATLAB_sparse", "MATLAB_object_decode"}
LONGEST_TEXT = 10_000


def read_matlab_hdf5(path: Path, options: ReadOptions) -> Contents:
    h5py = import_extra(path, WHAT, "h5py", "matlab")
    space = Workspace(path)
    with guard_parser(path, WHAT), h5py.File(path, "r") as file:
        _gather(space, "", file, 0)
    return describe_arrays(space, FORMAT, options)


def _gather(space: Workspace, name: str, node: Any, depth: int) -> None:
    import h5py

    space.visit()
    if depth > MAX_DEPTH or NO_SIGNAL & set(node.attrs):
        return
    if isinstance(node, h5py.Group):
        for key in node:
            if not key.startswith("#") and isinstance(node.get(key, getlink=True), h5py.HardLink):
                _gather(space, f"{name}.{key}" if name else key, node[key], depth + 1)
        return
    if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual:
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
    elif node.dtype.kind in "fiu" and kind not in ("char", "logical"):
        space.variables.append(Variable(name, node.shape, partial(_take, space.path, node.name)))


def _take(path: Path, location: str, index: tuple) -> np.ndarray:
    import h5py

    with guard_parser(path, WHAT), h5py.File(path, "r") as file:
        return file[location][index]
