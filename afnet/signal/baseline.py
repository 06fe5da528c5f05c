"""Estimate baseline wander with two moving medians."""

import torch
from torch import Tensor, nn

from afnet.signal.batch import sort_last_axis
from afnet.signal.filters import first, frames

WIDTHS_SECONDS = (0.3, 0.6)


class MedianBaseline(nn.Module):
    """A moving median of 300 ms, followed by one of 600 ms. Takes and returns (batch, samples).

    The signal is first decimated to about `rate` Hz, and the medians are interpolated linearly back to `fs`.
    At 360 Hz that takes an eightieth of the work, and baseline wander is far slower than either rate. The
    first and last samples are repeated beyond the ends.
    """

    def __init__(self, fs: float, rate: float = 40.0) -> None:
        super().__init__()
        self.stride = max(1, round(fs / rate))
        self.radii = [round(width / 2 * fs / self.stride) for width in WIDTHS_SECONDS]

    def forward(self, x: Tensor) -> Tensor:
        level = x[:, :: self.stride]
        for radius in self.radii:
            level = sort_last_axis(frames(level, 2 * radius + 1, 1, radius))[..., radius]
        ends = frames(level, 2, 1, 0)
        fraction = torch.arange(self.stride, device=x.device) / self.stride
        return first((ends[..., :1] + ends.diff() * fraction).flatten(1), x.shape[1])
