"""Keep a fit's sequences on the GPU, so that a step uploads three indices for each row and no samples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from afnet.learners.networks.sequences import Sequences
from afnet.signal.memory import spare_bytes


class Crops(NamedTuple):
    """`spans` is (3, batch): each row's index, its start within the concatenated steps, and its length."""

    spans: Tensor
    width: int


class GpuSequences:
    """`cut(crops(rows))` gives the same batch as `sequences.collate(rows)`, from the same random numbers."""

    def __init__(self, sequences: Sequences, device: torch.device) -> None:
        self.sequences, self.lengths = sequences, torch.from_numpy(sequences.lengths())
        self.offsets = torch.tensor([0, *map(len, sequences.inputs)]).cumsum(0)
        padding = np.full((1, sequences.inputs[0].shape[1]), np.nan)
        self.steps = torch.from_numpy(np.concatenate([*sequences.inputs, padding], dtype=np.float32)).to(
            device
        )
        self.targets = torch.from_numpy(np.array(sequences.targets, np.float32)).to(device)

    @staticmethod
    def suits(sequences: Sequences, device: torch.device) -> bool:
        """Whether the sequences fit on the GPU, have one label each, and need only cropping and padding."""
        if device.type != "cuda" or not sequences.only_cropped or sequences.per_step:
            return False
        return sum(steps.nbytes for steps in sequences.inputs) <= spare_bytes(device)

    def crops(self, rows: Sequence[int]) -> Crops:
        """Choose a random crop of each row. This runs on the host."""
        chosen = torch.tensor(rows)
        starts, lengths = self.offsets[chosen] + self.sequences.draw_starts(rows), self.lengths[chosen]
        return Crops(torch.stack([chosen, starts, lengths]), max(2, int(lengths.max())))

    def cut(self, crops: Crops) -> tuple[Tensor, Tensor]:
        """Gather the crops into (batch, steps, columns) inputs and their targets. This runs on the device."""
        rows, starts, lengths = crops.spans
        step = torch.arange(crops.width, device=rows.device)
        index = torch.where(step < lengths[:, None], starts[:, None] + step, len(self.steps) - 1)
        return self.steps[index], self.targets[rows]
