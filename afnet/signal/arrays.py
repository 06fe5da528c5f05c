"""Convert a caller's arrays, tensors, series and lists to plain NumPy arrays, and keep their gaps."""

import numbers
import sys
from collections.abc import Mapping, Set
from typing import Any

import numpy as np
import torch
from torch import Tensor

from afnet.errors import AfnetError
from afnet.io.offsets import large_offset

# These can be iterated, but give keys, characters or bytes, or have no order.
NOT_SEQUENCES = (str, bytes, bytearray, Mapping, Set)
EXCERPTS, EXCERPT_SAMPLES = 8, 512  # Such an excerpt holds a beat at the usual sampling rates.


def as_array(values: Any) -> np.ndarray:
    """A plain array, with NaN for each value that is masked, None or pandas' NA.

    The array has a numeric dtype only if the input holds numbers.
    """
    if isinstance(values, NOT_SEQUENCES):
        return np.array(None)
    if isinstance(values, Tensor):
        return _tensor_as_array(values)
    if isinstance(values, np.ma.MaskedArray) and values.dtype.kind in "fiuO":
        values = np.ma.filled(values.astype(np.float64) if values.dtype.kind in "iu" else values, np.nan)
    elif isinstance(values, list | tuple) and type(np.ma.masked) in set(map(type, values)):
        values = [np.nan if value is np.ma.masked else value for value in values]
    try:
        array = np.asarray(values)
    except (TypeError, ValueError, RuntimeError):  # such as rows of unequal lengths
        return np.array(None)
    if array.dtype == object and array.ndim and all(map(is_sample, array.flat)):
        filled = [value if isinstance(value, numbers.Number) else np.nan for value in array.flat]
        return np.array(filled).reshape(array.shape)
    return array


def is_sample(value: Any) -> bool:
    """Whether this is one number, or a marker for a missing one."""
    pandas_na = getattr(sys.modules.get("pandas"), "NA", None)
    return isinstance(value, numbers.Number) or value is None or value is np.ma.masked or value is pandas_na


def as_scalar(value: Any) -> Any:
    """The number in an array or tensor of one element, as `np.load` gives. Other values pass through."""
    if isinstance(value, np.ndarray | Tensor) and (array := as_array(value)).size == 1:
        return array.item()
    return value


def without_large_offset(signal: np.ndarray) -> np.ndarray:
    """Subtract an offset that is so large that float32 would lose the ECG. Other signals pass through.

    No result depends on the offset, because `Repair` keeps only the differences between samples.
    """
    if not (width := min(len(signal), EXCERPT_SAMPLES)):
        return signal
    excerpts = signal[: len(signal) // width * width].reshape(-1, width)
    if not (offset := large_offset(excerpts[:: -(-len(excerpts) // EXCERPTS)])):
        return signal
    return np.subtract(signal, offset, dtype=np.float64, out=np.empty(len(signal), np.float32))


def _tensor_as_array(tensor: Tensor) -> np.ndarray:
    if isinstance(tensor, torch.masked.MaskedTensor):
        return np.where(as_array(tensor.get_mask()), as_array(tensor.get_data()), np.nan)
    try:
        tensor = tensor.detach().cpu()
        if tensor.is_floating_point() and tensor.element_size() < 4:  # NumPy has no bfloat16 or float8
            tensor = tensor.float()
        return tensor.numpy(force=True)
    except (TypeError, RuntimeError) as error:
        raise AfnetError("This tensor's values cannot be read. Pass a plain, dense tensor.") from error
