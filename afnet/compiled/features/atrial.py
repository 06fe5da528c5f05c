"""The twin of `AtrialActivity`."""

import math
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from afnet.compiled.basics.elementary import clip
from afnet.compiled.basics.jit import Floats, Floats2, Mask, f32, kernel
from afnet.compiled.basics.layers import array
from afnet.compiled.basics.records import table
from afnet.compiled.basics.statistics import row_medians
from afnet.features.family import Strips
from afnet.features.shape.atrial import FRAME, AtrialActivity


@kernel
def usable_frames(residual: Floats, to_beat: Floats, intact: Mask, window: Floats) -> np.ndarray:
    """The tapered slope in each frame that is almost wholly intact."""
    frames, count = np.empty((len(residual) // FRAME, FRAME), np.float32), 0
    for first in range(0, len(frames) * FRAME, FRAME):
        values, times, kept, steps = residual[first:], to_beat[first:], intact[first:], 0
        frame = frames[count]
        frame[0] = values[0] - residual[max(first - 1, 0)]
        for i in range(1, FRAME):
            frame[i] = values[i] - values[i - 1]
        for i in range(FRAME):
            frame[i] = frame[i] * clip((times[i] - f32(0.05)) / f32(0.04), f32(0), f32(1)) * window[i]
            steps += kept[i]
        count += steps / FRAME > 0.9
    return frames[:count]


@kernel
def spectrum_columns(spectrum: Floats, bands: Floats2, first: int, last: int, rate: float) -> np.ndarray:
    count = bands.shape[1]
    out, in_bands, total, peak, entropy = np.zeros(count + 4), 0.0, 0.0, first, 0.0
    for i in range(len(bands)):
        for band in range(count):
            out[band] += spectrum[i] * bands[i, band]
    for band in range(count):
        in_bands += out[band]
    for band in range(count):
        out[band] /= in_bands
    for i in range(first, last):
        total, peak = total + spectrum[i], i if spectrum[i] > spectrum[peak] else peak
    for i in range(first, last):
        entropy -= spectrum[i] / total * math.log2(spectrum[i] / total + 1e-12)
    out[count], out[count + 1] = (
        math.log(total / FRAME),
        f32(peak) * f32(rate / FRAME) if total > 0 else np.nan,
    )
    out[count + 2], out[count + 3] = spectrum[peak] / total, entropy
    return out


class Twin(AtrialActivity):
    @cached_property
    def constants(self) -> tuple[np.ndarray, np.ndarray]:
        return array(self.window), array(self.bands)

    def forward(self, strips: Strips) -> Tensor:  # type: ignore[override]
        cancelled, (window, bands) = strips.once(self.cancel), self.constants
        rows = zip(
            cancelled.residual.numpy(), cancelled.to_beat.numpy(), cancelled.intact.numpy(), strict=True
        )
        frames = [usable_frames(*row, window) for row in rows]
        # The FFT needs at least one frame, and the window serves as a spare one.
        spectra = torch.fft.rfft(torch.from_numpy(np.concatenate([*frames, window[None]]))).numpy()
        power = np.split(spectra.real**2 + spectra.imag**2, np.cumsum(list(map(len, frames))))[:-1]
        return table(
            spectrum_columns(row_medians(rows.T), bands, self.first, self.last, self.cancel.rate)
            for rows in power
        )
