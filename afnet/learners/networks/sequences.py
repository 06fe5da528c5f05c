"""A network's training data, and how it is cut into batches."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from enum import Enum
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from afnet.runs.examples import pad_steps, sample_by_weight


class Labelling(Enum):
    """What the targets of a row can say."""

    EXACT = "one class"
    PARTIAL = "one of several classes"
    GRADED = "one of several classes, each accepted with its own weight"
    MULTI_LABEL = "for each class, whether it applies"


@dataclass(frozen=True)
class Sequences:
    """The inputs and targets of a network.

    Attributes:
        inputs: A (steps, columns) array for each record.
        targets: For each record, float32 (classes,) targets, or (steps, classes) if each step has a label.
        crop: Longer inputs are cropped at random to this many steps.
        weights: About how often each record is sampled in an epoch. None means once.
    """

    # False where `collate` does more than cut and pad, so that a batch can only be made on the host.
    only_cropped: ClassVar[bool] = True

    inputs: Sequence[np.ndarray]
    targets: Sequence[np.ndarray] | np.ndarray
    crop: int | None = None
    _: KW_ONLY
    labelling: Labelling = Labelling.EXACT
    weights: np.ndarray | None = None

    @property
    def per_step(self) -> bool:
        return self.targets[0].ndim == 2

    def class_sizes(self) -> tuple[np.ndarray, np.ndarray]:
        """About how many rows of an epoch have each class, and how many are known to lack it."""
        sizes = []
        for targets in self.targets:
            rows = np.atleast_2d(targets)
            present = (rows > 0).astype(float)
            if self.labelling is not Labelling.MULTI_LABEL:  # a partial label is shared among its classes
                present /= present.sum(1, keepdims=True).clip(min=1)
            sizes.append(np.stack([present.sum(0), (rows == 0).sum(0)]) / max(len(rows), 1))
        present, absent = np.tensordot(
            np.ones(len(sizes)) if self.weights is None else self.weights, sizes, 1
        )
        return present, absent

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
        if self.per_step:
            return x, pad_steps([self.targets[row][span] for row, span in spans])
        return x, torch.from_numpy(np.array([self.targets[row] for row in rows], np.float32))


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
        self.seed = seed
        self.restart()

    def restart(self) -> None:
        """Make the next epoch's batches those of the first epoch."""
        self.random = np.random.default_rng(self.seed)

    def state_dict(self) -> dict[str, Any]:
        return dict(self.random.bit_generator.state)

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.random.bit_generator.state = state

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
