"""Zero-phase filters over (batch, samples).

Each works on frames of a fixed size counted from the first sample, so a row's arithmetic is the same
in any batch. A row is taken to hold its first value before its start and its last value after its end:
pass padded rows through `hold_last` or `Repair` first.
"""

import numpy as np
import torch
from torch import Tensor, nn

from afnet.signal.batch import hold_ends, length_mask, take
from afnet.signal.filter_design import butterworth_taps, convolution_matrix


def constant(values: np.ndarray) -> nn.Buffer:
    """A designed float32 constant: it follows its module to a device, and stays out of model files."""
    return nn.Buffer(torch.tensor(np.ascontiguousarray(values), dtype=torch.float32), persistent=False)


def hold_last(x: Tensor, lengths: Tensor) -> Tensor:
    """Fill each row's padding with its last sample."""
    return torch.where(length_mask(x, lengths), x, take(x, lengths[:, None] - 1))


def frames(x: Tensor, size: int, hop: int, lead: int) -> Tensor:
    """(batch, frames, size): a frame every `hop` samples, each starting `lead` early, ends held."""
    return hold_ends(x, lead, size - lead - 1).unfold(1, size, hop)


def first(x: Tensor, count: int) -> Tensor:
    """The first `count` columns, in a form that keeps an export's length symbolic."""
    return x.narrow(1, 0, count)


class ShortFilter(nn.Module):
    """Convolution with centred taps as a matrix product, keeping every `stride`-th sample."""

    OUTPUTS_PER_FRAME = 32
    MOST_COPIES = 64  # frames overlap, so each sample is copied about once for every 32 taps

    def __init__(self, taps: np.ndarray, stride: int = 1) -> None:
        super().__init__()
        self.stride, self.reach = stride, len(taps) // 2
        self.hop = self.OUTPUTS_PER_FRAME * stride
        if len(taps) > self.MOST_COPIES * self.hop:
            self.hop = len(taps) // (16 * stride) * stride
        self.matrix = constant(convolution_matrix(taps, self.hop // stride, stride))
        self.frame_size = len(self.matrix)

    def forward(self, x: Tensor) -> Tensor:
        framed = frames(x, self.frame_size, self.hop, self.reach)
        filtered = framed.contiguous() @ self.matrix
        return first(filtered.flatten(1), (x.shape[1] + self.stride - 1) // self.stride)


class LongFilter(nn.Module):
    """Convolution with centred, symmetric taps by overlap-save FFT: the faster way past some 200 taps."""

    def __init__(self, taps: np.ndarray) -> None:
        super().__init__()
        self.reach = len(taps) // 2
        self.size = 2 ** int(np.ceil(np.log2(3 * len(taps))))
        centred = np.roll(np.pad(taps, (0, self.size - len(taps))), -self.reach)
        self.gain = constant(np.fft.rfft(centred).real.repeat(2).reshape(-1, 2))

    def forward(self, x: Tensor) -> Tensor:
        spectrum = torch.fft.rfft(frames(x, self.size, self.size - 2 * self.reach, self.reach))
        filtered = torch.fft.irfft(torch.view_as_complex(torch.view_as_real(spectrum).mul_(self.gain)))
        return first(filtered[..., self.reach : -self.reach].flatten(1), x.shape[1])


class BandPass(LongFilter):
    """A Butterworth band-pass run forward and backward, as its impulse response over 1.8 slowest cycles."""

    def __init__(self, low: float, high: float, fs: float, order: int = 3) -> None:
        super().__init__(butterworth_taps(low, high, fs, 1.8 / low, order))
