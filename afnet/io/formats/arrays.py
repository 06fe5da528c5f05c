"""Bare arrays: NumPy's .npy, and MATLAB files without a WFDB header. Pickled data is never loaded."""

import logging
import re
import struct
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from afnet.errors import AfnetError
from afnet.io.channels import Channel, choose_channel, settle_rate
from afnet.io.limits import check_fits_memory, check_rate, cut_short
from afnet.io.recording import Source
from afnet.io.units import check_amplitude, millivolts_per_unit

logger = logging.getLogger(__name__)

MATLAB4_TYPES = {0: "<f8", 10: "<f4", 20: "<i4", 30: "<i2", 40: "<u2", 50: "u1"}
RATE_VARIABLE = re.compile(r"fs|sr|s?freq|s_?rate|sampl\w*(rate|freq\w*)", re.IGNORECASE)
TIME_VARIABLE = re.compile(r"t|tm|times?", re.IGNORECASE)
CHALLENGE_NAME, CHALLENGE_RATE = re.compile(r"A\d{5}"), 300.0
MAX_CHANNELS = 256

# Mapping the file anew for each range keeps the pages that were read from adding up.
Opener = Callable[[], np.ndarray]


def open_npy(path: Path, *, fs: float | None, lead: str | int | None, unit: str | None) -> Source:
    return _open_arrays(path, {"": partial(_map_npy, path)}, settle_rate(path, None, fs), lead, unit)


def open_mat(path: Path, *, fs: float | None, lead: str | int | None, unit: str | None) -> Source:
    arrays = _map_matlab4(path)
    if arrays is None:
        variables = _load_matlab(path)
        rates = [
            float(v.item()) for name, v in variables.items() if RATE_VARIABLE.fullmatch(name) and v.size == 1
        ]
        fs = settle_rate(path, rates[0], fs) if len(set(rates)) == 1 else fs
        arrays = {
            name: partial(np.asarray, value)
            for name, value in variables.items()
            if value.size > 1 and not TIME_VARIABLE.fullmatch(name)
        }
    elif CHALLENGE_NAME.fullmatch(path.stem) and "val" in arrays and arrays["val"]().dtype == np.int16:
        if fs is None:
            logger.warning("%s: has no .hea; read as a Challenge 2017 record, at 300 Hz in µV", path)
        fs, unit = fs or CHALLENGE_RATE, unit or "uV"
    if fs is None:
        raise AfnetError(f"{path}: does not state its sampling rate. Put its .hea beside it, or give --fs.")
    return _open_arrays(path, arrays, fs, lead, unit)


def _open_arrays(
    path: Path, arrays: dict[str, Opener], fs: float, lead: str | int | None, unit: str | None
) -> Source:
    """Every row or column of every array is a channel, time being the longer axis."""
    check_rate(path, fs)
    found: list[tuple[Channel, Opener, int]] = []
    for name, opener in arrays.items():
        array = opener()
        if array.dtype.kind not in "fiu" or array.squeeze().ndim > 2 or not array.size:
            continue
        count = len(_by_channel(array))
        if count > MAX_CHANNELS:
            raise AfnetError(f"{path}: holds a {array.shape} matrix. Save each recording to its own file.")
        for row in range(count):
            found.append((Channel(name if count == 1 else str(len(found))), opener, row))
    if not found:
        raise AfnetError(f"{path}: holds no vector of real numbers. Save the ECG as one, outside any struct.")
    channel, opener, row = found[choose_channel(path, [channel for channel, _, _ in found], lead)]
    signal = _by_channel(opener())[row]
    if unit is None:
        check_amplitude(path, signal, fs, "")
    fetch = partial(_read_range, opener, row, 1.0 if unit is None else millivolts_per_unit(path, unit))
    return Source(
        path.stem, fs, channel.name or "ECG", len(signal), fetch, channels=tuple(c for c, _, _ in found)
    )


def _by_channel(array: np.ndarray) -> np.ndarray:
    array = np.atleast_2d(array.squeeze())
    return array if array.shape[0] <= array.shape[1] else array.T


def _read_range(opener: Opener, row: int, scale: float, start: int, stop: int) -> np.ndarray:
    return _by_channel(opener())[row, start:stop].astype(np.float32) * np.float32(scale)


def _map_npy(path: Path) -> np.ndarray:
    try:
        return np.lib.format.open_memmap(path, mode="r")
    except OSError:
        raise
    except Exception as error:  # a damaged header fails in the tokenizer, among other places
        raise AfnetError(
            f"{path}: is cut short, or is not a .npy file of plain numbers. Save it again with numpy.save."
        ) from error


def _map_matlab4(path: Path) -> dict[str, Opener] | None:
    """A version 4 file of one matrix, as PhysioNet writes them. None for any other MATLAB file."""
    with path.open("rb") as stream:
        start = stream.read(84).ljust(84, b"\0")
    code, rows, columns, imaginary, name_length = struct.unpack("<5i", start[:20])
    if code not in MATLAB4_TYPES or imaginary or min(rows, columns) < 1 or not 0 < name_length <= 64:
        return None
    dtype, offset = np.dtype(MATLAB4_TYPES[code]), 20 + name_length
    promised, held = rows * columns * dtype.itemsize, path.stat().st_size - offset
    if promised > held:
        raise cut_short(path, promised, held)
    if held - promised > 20:
        return None
    name = start[20:offset].rstrip(b"\0").decode("latin-1")
    return {name: partial(np.memmap, path, dtype, "r", offset, (rows, columns), "F")}


def _load_matlab(path: Path) -> dict[str, np.ndarray]:
    """The numeric variables. These files are usually compressed, so they are read whole."""
    from scipy.io import loadmat, whosmat

    try:
        numeric = {
            name: float(np.prod(shape, dtype=np.float64))
            for name, shape, kind in whosmat(path)
            if kind in ("double", "single") or "int" in kind
        }
        check_fits_memory(path, sum(numeric.values()))
        variables = loadmat(path, variable_names=list(numeric))
        return {name: variables[name] for name in numeric if variables[name].dtype.kind in "fiu"}
    except AfnetError:
        raise
    except NotImplementedError as error:
        raise AfnetError(f"{path}: is a MATLAB 7.3 file. Save it again with the option -v7.") from error
    except Exception as error:  # SciPy has no one error for a damaged file
        raise AfnetError(f"{path}: is cut short, or is not a MATLAB file. Save it again.") from error
