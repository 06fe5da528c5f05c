"""A network's training data, and how it is cut into batches."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from afnet.runs.examples import pad_steps, sample_by_weight


@dataclass(frozen=True)
class Sequences:
    """The inputs and targets of a network.

    Attributes:
        inputs: A (steps, columns) array for each record.
        labels: One label for each record, or an array with one for each step.
        crop: Longer inputs are cropped at random to this many steps.
        accepted: Partial labels, as a (records, 4) mask. If given, it replaces `labels`.
        weights: About how often each record is sampled in an epoch. None means once.
    """

    # False where `collate` does more than cut and pad, so that a batch can only be made on the host.
    only_cropped: ClassVar[bool] = True

    inputs: Sequence[np.ndarray]
    labels: Sequence[Any]
    crop: int | None = None
    _: KW_ONLY
    accepted: np.ndarray | None = None
    weights: np.ndarray | None = None

    def lengths(self) -> np.ndarray:
        return np.array([len(x) for x in self.inputs]).clip(max=self.crop or 2**31)

    def draw_starts(self, rows: Sequence[int]) -> Tensor:
        """The first step of each row's crop."""
        spare = torch.tensor([len(self.inputs[row]) for row in rows]) - (self.crop or 2**31)
        return (torch.rand(len(rows)) * (spare.clamp(min=0) + 1)).long()

    def collate(self, rows: Sequence[int]) -> tuple[Tensor, Tensor]:
        starts = self.draw_starts(rows).tolist()
        spans = [(row, slice(a, self.crop and a + self.crop)) for row, a in zip(rows, starts, strict=True)]
        x = pad_steps([self.inputs[row][span] for row, span in spans])
        if self.accepted is not None:
            return x, torch.from_numpy(self.accepted[rows])
        if np.ndim(self.labels[0]) == 0:
            return x, torch.tensor([self.labels[row] for row in rows])
        y = pad_steps([self.labels[row][span, None] for row, span in spans])
        return x, y[..., 0].nan_to_num(-100).long()  # cross_entropy ignores -100


class LengthBucketSampler:
    """Batches of rows of similar length, reshuffled each epoch. Each process takes a share of each batch."""

    def __init__(self, sequences: Sequences, batch_size: int, seed: int, rank: int, processes: int) -> None:
        self.lengths, self.weights, self.rank, self.processes = (
            sequences.lengths(),
            sequences.weights,
            rank,
            processes,
        )
        self.count = max(
            1, round((len(self.lengths) if self.weights is None else self.weights.sum()) / batch_size)
        )
        self.random = np.random.default_rng(seed)

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[list[int]]:
        # Length depends on heart rate, and so on the label. Sorting by a noisy length keeps batches mixed.
        rows = (
            np.arange(len(self.lengths))
            if self.weights is None
            else sample_by_weight(self.weights, self.random)
        )
        order = rows[np.argsort(self.lengths[rows] * self.random.lognormal(0, 0.4, len(rows)))]
        batches = np.array_split(order, self.count)
        for index in self.random.permutation(self.count):
            yield (batches[index][self.rank :: self.processes].tolist() or batches[index].tolist())
