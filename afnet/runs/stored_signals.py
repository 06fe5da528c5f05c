"""Raw leads at a model's rate, kept in a scratch file so that memory does not grow with the dataset."""

import os
import tempfile
import threading
import weakref
from multiprocessing import reduction
from pathlib import Path
from typing import Any

import numpy as np

from afnet.errors import AfnetError

DTYPE = np.dtype(np.float32)


class SignalFile:
    """A file without a name, so that it vanishes with the process, however that ends."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor, self.size, self.lock = descriptor, 0, threading.Lock()
        weakref.finalize(self, os.close, descriptor)

    @classmethod
    def create(cls, folder: Path | None = None) -> "SignalFile":
        """In `folder` if it can be written, since the system's temporary folder may itself be in memory."""
        try:
            if folder:
                folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=folder) as file:
                return cls(os.dup(file.fileno()))
        except OSError as error:
            if folder:
                return cls.create()
            raise AfnetError(f"No scratch file can be made ({error.strerror}). Set TMPDIR.") from error

    def append(self, samples: np.ndarray) -> "StoredSignal":
        """Store (samples, leads), and return what stands in for that array."""
        stored = StoredSignal(self, self.size, samples.shape)
        try:
            with self.lock, open(self.descriptor, "ab", closefd=False) as file:
                self.size += file.write(np.ascontiguousarray(samples, DTYPE).tobytes())
        except OSError as error:
            raise AfnetError(
                f"The resampled leads cannot be stored ({error.strerror}). Free some disk, or set cache=DIR."
            ) from error
        return stored

    def read(self, offset: int, count: int) -> bytes:
        if hasattr(os, "pread"):  # It leaves alone the file position, which processes share.
            return os.pread(self.descriptor, count, offset)
        with self.lock:
            os.lseek(self.descriptor, offset, os.SEEK_SET)
            return os.read(self.descriptor, count)

    def __reduce__(self) -> tuple[Any, ...]:
        """A process that is spawned for DDP inherits the open file."""
        return _inherit, (reduction.DupFd(self.descriptor),)


def _inherit(duplicate: Any) -> SignalFile:
    return SignalFile(duplicate.detach())


class StoredSignal:
    """Stands in for a float32 (samples, leads) array. A slice of samples reads just those from the file."""

    __slots__ = ("file", "offset", "shape")

    def __init__(self, file: SignalFile, offset: int, shape: tuple[int, ...]) -> None:
        self.file, self.offset, self.shape = file, offset, shape

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def nbytes(self) -> int:
        return self.shape[0] * self.shape[1] * DTYPE.itemsize

    def __getitem__(self, samples: slice) -> np.ndarray:
        start, stop, _ = samples.indices(len(self))
        row_bytes = self.shape[1] * DTYPE.itemsize
        content = self.file.read(self.offset + start * row_bytes, max(stop - start, 0) * row_bytes)
        return np.frombuffer(content, DTYPE).reshape(-1, self.shape[1])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self[:], dtype)
