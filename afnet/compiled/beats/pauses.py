"""The twin of `Pauses`. Few records have a gap of 3 s, so it runs the definition on those alone."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from afnet.beats.series import Beats
from afnet.findings.pauses import Gap, Pauses
from afnet.signal.repair import RepairedSignal


class Twin(Pauses):
    def forward(self, signal: RepairedSignal, beats: Beats) -> Tensor:
        ends = signal.lengths.numpy()[:, None]
        edges = np.concatenate(
            [0 * ends, np.where(beats.valid.numpy(), beats.positions.numpy(), ends), ends], 1
        )
        is_long = edges[:, 1:] - edges[:, :-1] >= self.shortest
        kinds = torch.full(is_long.shape, int(Gap.SHORT))
        if is_long.any():
            rows = torch.from_numpy(is_long.any(1))
            kinds[rows] = super().forward(_only(signal, rows), _only(beats, rows))
        return kinds


def _only(batch: Any, rows: Tensor) -> Any:
    return replace(batch, **{name: x[rows] for name, x in vars(batch).items() if isinstance(x, Tensor)})
