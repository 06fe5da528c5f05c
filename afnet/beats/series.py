"""The beats of a batch, and the intervals between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from afnet.signal.batch import length_mask, unpad

MIN_SLOTS = 12


@dataclass(frozen=True)
class Beats:
    """The beats of a batch, packed to the front of each row. A slot is a place for one beat.

    There are always at least `MIN_SLOTS` slots.

    Attributes:
        positions: int64 (batch, slots), ascending sample indices.
        valid: (batch, slots), False in unused slots.
        joined: (batch, slots - 1), True where the signal between two beats is intact. Only those intervals
            count as RR intervals.
        fs: The sampling rate in Hz.
    """

    positions: Tensor
    valid: Tensor
    joined: Tensor
    fs: float

    @classmethod
    def from_arrays(
        cls, rows: Sequence[np.ndarray], fs: float, device: torch.device | str = "cpu"
    ) -> "Beats":
        padded = np.zeros((len(rows), max(MIN_SLOTS, *map(len, rows))), dtype=np.int64)
        for padded_row, row in zip(padded, rows, strict=True):
            padded_row[: len(row)] = row
        positions = torch.from_numpy(padded).to(device)
        valid = length_mask(positions, torch.tensor([len(row) for row in rows], device=device))
        return cls(positions, valid, valid[:, 1:] & (positions.diff() > 0), fs)

    def to_arrays(self) -> list[np.ndarray]:
        return unpad(self.positions, self.count)

    @property
    def count(self) -> Tensor:
        return self.valid.sum(1)

    @property
    def intervals(self) -> Tensor:
        """int64 (batch, slots - 1) in whole samples, which compare exactly. Zero where not joined."""
        return self.positions.diff() * self.joined

    @property
    def rr(self) -> Tensor:
        """The intervals in seconds."""
        return self.intervals / self.fs


def differences(x: Tensor, valid: Tensor) -> tuple[Tensor, Tensor]:
    """Successive differences along the last axis, and where both of their terms are valid."""
    return x.diff(), valid[..., 1:] & valid[..., :-1]
