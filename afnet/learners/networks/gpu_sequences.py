"""A fit's sequences, kept on the GPU. A step then sends three numbers for each row, and no samples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from afnet.learners.networks.sequences import Sequences
from afnet.signal.memory import spare_bytes


class Crops(NamedTuple):
    """`spans` is (3, batch): each row's number, its first step among all steps, and its length."""

    spans: Tensor
    width: int


class GpuSequences:
    """`cut(crops(rows))` is the batch that `part.collate(rows)` makes, from the same random draws."""

    def __init__(self, part: Sequences, device: torch.device) -> None:
        self.part, self.lengths = part, torch.from_numpy(part.lengths())
        self.offsets = torch.tensor([0, *map(len, part.inputs)]).cumsum(0)
        padding = np.full((1, part.inputs[0].shape[1]), np.nan)
        self.steps = torch.from_numpy(np.concatenate([*part.inputs, padding], dtype=np.float32)).to(device)
        self.targets = torch.tensor(part.labels if part.right is None else part.right).to(device)

    @staticmethod
    def suits(part: Sequences, device: torch.device) -> bool:
        if device.type != "cuda" or not part.only_cropped or np.ndim(part.labels[0]):
            return False
        return sum(steps.nbytes for steps in part.inputs) <= spare_bytes(device)

    def crops(self, rows: Sequence[int]) -> Crops:
        """On the host."""
        chosen = torch.tensor(rows)
        starts, lengths = self.offsets[chosen] + self.part.draw_starts(rows), self.lengths[chosen]
        return Crops(torch.stack([chosen, starts, lengths]), max(2, int(lengths.max())))

    def cut(self, crops: Crops) -> tuple[Tensor, Tensor]:
        """On the device."""
        rows, starts, lengths = crops.spans
        step = torch.arange(crops.width, device=rows.device)
        index = torch.where(step < lengths[:, None], starts[:, None] + step, len(self.steps) - 1)
        return self.steps[index], self.targets[rows]
