"""Zero-phase filters over (batch, samples).

Each filter works on frames of a fixed size, counted from the first sample, so a row's arithmetic is the same
in any batch. A row's first and last values are repeated beyond its ends. Pass padded rows through `hold_last`
or `Repair` first.
"""

import numpy as np
import torch
from torch import Tensor, nn

from afnet.signal.batch import hold_ends, length_mask, take
from afnet.signal.filter_design import butterworth_taps, convolution_matrix


def constant(values: np.ndarray) -> nn.Buffer:
    """A float32 buffer that moves with its module to a device, and is left out of model files."""
    return nn.Buffer(torch.tensor(np.ascontiguousarray(values), dtype=torch.float32), persistent=False)


def hold_last(x: Tensor, lengths: Tensor) -> Tensor:
    """Fill each row's padding with its last sample."""
    return torch.where(length_mask(x, lengths), x, take(x, lengths[:, None] - 1))


def frames(x: Tensor, size: int, hop: int, lead: int) -> Tensor:
    """Cut x into (batch, frames, size), with one frame every `hop` samples.

    The first frame starts `lead` samples before the signal. The end samples are repeated as padding.
    """
    return hold_ends(x, lead, size - lead - 1).unfold(1, size, hop)


def first(x: Tensor, count: int) -> Tensor:
    """The first `count` columns, in a form that keeps an export's length symbolic."""
    return x.narrow(1, 0, count)


class ShortFilter(nn.Module):
    """Convolution with centred taps as a matrix product, keeping every `stride`-th sample."""

    OUTPUTS_PER_FRAME = 32
    MAX_COPIES = 64  # frames overlap, so each sample is copied about once for every 32 taps

    def __init__(self, taps: np.ndarray, stride: int = 1) -> None:
        super().__init__()
        self.stride, self.radius = stride, len(taps) // 2
        self.hop = self.OUTPUTS_PER_FRAME * stride
        if len(taps) > self.MAX_COPIES * self.hop:
            self.hop = len(taps) // (16 * stride) * stride
        self.matrix = constant(convolution_matrix(taps, self.hop // stride, stride))
        self.frame_size = len(self.matrix)

    def forward(self, x: Tensor) -> Tensor:
        framed = frames(x, self.frame_size, self.hop, self.radius)
        filtered = framed.contiguous() @ self.matrix
        return first(filtered.flatten(1), (x.shape[1] + self.stride - 1) // self.stride)


class LongFilter(nn.Module):
    """Convolution with centred, symmetric taps by overlap-save FFT, which is faster above about 200 taps."""

    def __init__(self, taps: np.ndarray) -> None:
        super().__init__()
        self.taps, self.radius = taps, len(taps) // 2
        self.size = 2 ** int(np.ceil(np.log2(3 * len(taps))))
        centred = np.roll(np.pad(taps, (0, self.size - len(taps))), -self.radius)
        self.gain = constant(np.fft.rfft(centred).real.repeat(2).reshape(-1, 2))

    def forward(self, x: Tensor) -> Tensor:
        spectrum = torch.fft.rfft(frames(x, self.size, self.size - 2 * self.radius, self.radius))
        filtered = torch.fft.irfft(torch.view_as_complex(torch.view_as_real(spectrum).mul_(self.gain)))
        return first(filtered[..., self.radius : -self.radius].flatten(1), x.shape[1])


class BandPass(LongFilter):
    """A zero-phase Butterworth band-pass, whose impulse response is cut at +-1.8 periods of `low` Hz."""

    def __init__(self, low: float, high: float, fs: float, order: int = 3) -> None:
        super().__init__(butterworth_taps(low, high, fs, 1.8 / low, order))
