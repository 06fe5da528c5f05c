"""A stack: one HDF5 or .npy array with an ECG for each index of its first axis, read an ECG at a time."""

import logging
import re
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from pathlib import Path

import numpy as np

from afnet.errors import AfnetError
from afnet.io.channels import UNNAMED, Channel
from afnet.io.contents import Contents, ReadOptions, Samples, Track
from afnet.io.formats.arrays import matlab_hdf5, numpy_files
from afnet.io.formats.arrays.array_roles import describe_arrays
from afnet.io.formats.arrays.variables import Variable, Workspace, rate_of
from afnet.io.formats.signatures import HDF5
from afnet.io.multi_recording import recording_index
from afnet.io.padding import without_padding
from afnet.io.units import PLAUSIBLE_MILLIVOLTS, typical_amplitude

logger = logging.getLogger(__name__)

ID_NAME = re.compile(r"(exam|ecg|record(ing)?|study|file)_?(id|name)s?|ids?|records?", re.IGNORECASE)
USUAL_LEADS, MOST_LEADS, ECGS_SAMPLED, BLOCK_VALUES = 15, 64, 12, 2**25
# Each limb lead as a sum of leads I and II, by Einthoven's and Goldberger's equations.
LIMBS = {"I": (1, 0), "II": (0, 1), "III": (-1, 1), "aVR": (-0.5, -0.5), "aVL": (1, -0.5), "aVF": (-0.5, 1)}


class Stack:
    """A file's largest array. Unless it `is_certain`, the array may instead be the leads of one ECG."""

    def __init__(self, space: Workspace, array: Variable, format: str) -> None:
        self.space, self.array, self.format, self.count = space, array, format, array.shape[0]
        vectors = {v.name: v for v in space.variables if v.size == v.length == self.count}
        ids = [name for name in (*vectors, *space.texts) if ID_NAME.fullmatch(name.rpartition(".")[2])]
        values = [space.texts.get(name) or list(map(str, vectors[name].take(()).ravel())) for name in ids]
        self.ids = next((names for names in values if len(names) == len(set(names)) == self.count), [])
        self.is_plausible = bool(self.ids) or self.count > (USUAL_LEADS if len(array.shape) == 2 else 1)
        self.is_certain = not array.rows or (format == "HDF5" and self.is_plausible)
        self.block = max(1, min(array.chunk, BLOCK_VALUES * self.count // array.size))

    def ecg(self, index: int) -> np.ndarray:
        """The (leads, samples) of one ECG, without its padding."""
        start, take = index - index % self.block, _take_block if self.block > 1 else _take_block.__wrapped__
        leads = np.atleast_2d(take(self.array, start, self.block)[index - start])
        return without_padding(leads.T if len(leads) > leads.shape[1] else leads)

    @cached_property
    def sample(self) -> list[np.ndarray]:
        """The first ECGs, each about its mean, from which the whole file's unit and leads are inferred."""
        ecgs = [np.nan_to_num(self.ecg(i).astype(float)) for i in range(min(self.count, ECGS_SAMPLED))]
        if self.count > (length := max(self.array.shape[1:])) and {e.shape[1] for e in ecgs} == {length}:
            across, along = (np.abs(np.diff(ecgs, axis=axis)).mean() for axis in (0, 2))
            if 0 < 2 * across < along:
                raise AfnetError(f"{self.space.path}: time runs along its first axis. Put the ECGs there.")
        return [ecg - ecg.mean(1, keepdims=True) for ecg in ecgs]

    @cached_property
    def channels(self) -> list[Channel]:
        return self.space.channels(Variable.of(self.array.name, np.empty((len(self.sample[0]), 999))), 0)

    @cached_property
    def is_in_millivolts(self) -> bool:
        height = float(np.median([typical_amplitude(list(ecg)) for ecg in self.sample]))
        return not height or PLAUSIBLE_MILLIVOLTS[0] <= height <= PLAUSIBLE_MILLIVOLTS[1]

    @cached_property
    def inferred_names(self) -> list[str]:
        """Names for 6 or 12 unnamed leads, if the signals themselves show which limb lead is which."""
        if len(self.channels) not in (6, 12) or any(channel.rank < UNNAMED for channel in self.channels):
            return []
        limbs = np.concatenate(self.sample, 1)[:6]
        expected = np.array(list(LIMBS.values())) @ limbs[:2]
        errors = np.array([((lead - expected) ** 2).sum(1) / (expected**2).sum(1) for lead in limbs])
        if not (errors.min(1).max() < 0.02 and len(set(errors.argmin(1))) == 6):
            return []
        names = [list(LIMBS)[i] for i in errors.argmin(1)] + [f"V{n}" for n in range(1, 7)]
        note = "%s: names no leads. Reading them as %s: the limb leads add up so, and any others are assumed"
        logger.warning(note, self.space.path, ", ".join(names[: len(self.channels)]))
        return names

    def contents(self, options: ReadOptions) -> Contents:
        path, channels = self.space.path, self.channels
        leads = self.ecg(recording_index(path, self.count, options.part))
        names = {} if options.lead_names else dict(enumerate(self.inferred_names))
        no_unit, unit = not any(c.unit for c in channels), options.unit or "mV" * self.is_in_millivolts
        fs = rate_of(self.array.name, self.space.rates(), [])
        named = [replace(c, name=names.get(i, c.name), unit=c.unit or unit) for i, c in enumerate(channels)]
        loaders = [partial(Samples.of, fs, lead, None, "a variable's name") for lead in leads]
        tracks = list(map(Track, named, loaders))
        return Contents(path, self.format, tracks, no_unit, guessed=("unit",) * no_unit)


def read_arrays(path: Path, options: ReadOptions) -> Contents:
    """Read an HDF5 or .npy file as one ECG of a stack, or else as the channels of one recording."""
    if (stack := open_stack(path)) and (stack.is_certain or options.part):
        return stack.contents(options)
    return describe_arrays(*_workspace(path, warn=True), options)


def open_stack(path: Path) -> Stack | None:
    status = path.stat()
    return _find_stack(path, (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))


@lru_cache(maxsize=64)
def _find_stack(path: Path, _version: tuple[int, ...]) -> Stack | None:
    space, format = _workspace(path, warn=False)
    array = max(space.variables, key=lambda variable: variable.size, default=None)
    sizes = sorted(array.shape[1:]) if array and array.size else []
    if not (array and len(sizes) in (1, 2) and [1, *sizes][-2] <= MOST_LEADS < sizes[-1]):
        return None
    return stack if (stack := Stack(space, array, format)).is_plausible else None


def _workspace(path: Path, warn: bool) -> tuple[Workspace, str]:
    with path.open("rb") as stream:
        if stream.read(len(HDF5)) == HDF5 or path.suffix.lower() in (".h5", ".hdf5"):
            return matlab_hdf5.hdf5_workspace(path, "an HDF5 file", "hdf5"), "HDF5"
    return numpy_files.npy_workspace(path, warn), "NumPy"


@lru_cache(maxsize=2)
def _take_block(array: Variable, start: int, count: int) -> np.ndarray:
    """HDF5 unpacks a whole chunk to read any part of it, so the ECGs of a chunk are read together."""
    return array.take((slice(start, start + count),))
