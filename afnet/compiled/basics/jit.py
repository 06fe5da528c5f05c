"""The decorator that compiles a function for the types in its annotations."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, TypeVar, cast

import numba
import numpy as np

from afnet.acceleration.cache import folder_of

F = TypeVar("F", bound=Callable[..., Any])

Floats = Annotated[np.ndarray, numba.float32[::1]]
Floats2 = Annotated[np.ndarray, numba.float32[:, ::1]]
Floats3 = Annotated[np.ndarray, numba.float32[:, :, ::1]]
Column = Annotated[np.ndarray, numba.float32[:]]
Matrix = Annotated[np.ndarray, numba.float32[:, :]]
"""`Column` and `Matrix` may have any strides. The other arrays are contiguous."""
Ints = Annotated[np.ndarray, numba.int64[::1]]
Ints2 = Annotated[np.ndarray, numba.int64[:, ::1]]
Indices = Annotated[np.ndarray, numba.uint32[::1]]
Indices2 = Annotated[np.ndarray, numba.uint32[:, ::1]]
Mask = Annotated[np.ndarray, numba.boolean[::1]]
Layer = Annotated[tuple[np.ndarray, np.ndarray], numba.types.UniTuple(numba.float32[:, ::1], 2)]
"""Weights, and a bias of one row or one column."""
Filter = Annotated[
    tuple[np.ndarray, int, int], numba.types.Tuple([numba.float32[:, ::1], *[numba.int64] * 2])
]
"""The arguments of `filtered` that follow its input."""
Single = Annotated[Any, numba.float32]
SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}
VECTOR_MATH = {"reassoc", "contract", "nsz"}

f32: Any = np.float32  # Numba takes a bare number for a float64, which halves the width of a vector.


def types_of(*annotations: Any) -> Any:
    """Numba's type for a tuple of values with these annotations."""
    return numba.types.Tuple([SCALARS.get(each) or each.__metadata__[0] for each in annotations])


def kernel(function: F, nogil: bool = True, **options: Any) -> F:
    """Compile `function` now, or load it from the cache. It releases the GIL, and may divide by zero."""
    annotations = (parameter.annotation for parameter in inspect.signature(function).parameters.values())
    signature = tuple(types_of(*annotations))
    folder, users_folder = folder_of(function.__module__), numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
    try:
        options |= {"cache": bool(folder), "nogil": nogil, "error_model": "numpy", "no_cfunc_wrapper": True}
        return cast(F, numba.njit([signature], **options)(function))
    finally:
        numba.config.CACHE_DIR = users_folder  # type: ignore[attr-defined]


def brief_kernel(function: F) -> F:
    """A `kernel` that keeps the GIL, because it ends sooner than a waiting thread could wake."""
    return kernel(function, nogil=False)


def vector_kernel(function: F) -> F:
    """A `kernel` whose sums may be reordered, so that its loops can use vector instructions."""
    return kernel(function, fastmath=VECTOR_MATH)


inlined: Any = functools.partial(
    numba.njit, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True
)
"""For a small function that only kernels call. It is compiled with them, and so costs no time to load."""
