"""The twins of `Moments`, `QrsShape`, `Noise` and `Spectrum`, which measure the 1-25 Hz signal.

Each takes microseconds for a record, so its kernel loops over the batch, and takes the GIL only once.
"""

import numpy as np
import scipy.fft
import torch
from torch import Tensor

from afnet.beats.series import Beats
from afnet.compiled.basics.jit import (
    VECTOR_MATH,
    Floats,
    Floats2,
    Floats3,
    Ints,
    Ints2,
    f32,
    inlined,
    vector_kernel,
)
from afnet.compiled.basics.layers import array, windows
from afnet.features.family import Strips
from afnet.features.quality.noise import Noise
from afnet.features.shape.moments import Moments
from afnet.features.shape.qrs import FACTORS, QrsShape
from afnet.features.shape.spectrum import FRAME, POWERS, Spectrum

COUNT = len(FACTORS)


@vector_kernel
def moments(batch: Floats2, lengths: Ints) -> np.ndarray:
    out = np.empty((len(batch), 3), np.float32)
    for row, length in enumerate(lengths):
        x, m1, m2, m3, m4 = batch[row], 0.0, 0.0, 0.0, 0.0
        for i in range(length):
            value = np.float64(x[i])
            m1, m2, m3, m4 = m1 + value, m2 + value**2, m3 + value**3, m4 + value**4
        m1, m2, m3, m4 = m1 / length, m2 / length, m3 / length, m4 / length
        variance = m2 - m1**2
        out[row, 0], out[row, 1] = variance, (m3 - 3 * m1 * m2 + 2 * m1**3) / variance**1.5
        out[row, 2] = (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / variance**2 - 3
    return out


@inlined(fastmath=VECTOR_MATH)
def summarise_shapes(qrs: Floats2, fs: float, out: Floats) -> None:
    """Fill the zeros in `out` with each shape factor's mean over (beats, samples), and then its maximum."""
    totals, slopes = np.zeros(COUNT), np.empty(qrs.shape[1] - 1, np.float32)
    for number in range(len(qrs)):  # Iterating over rows would hide from Numba that they are contiguous.
        beat = qrs[number]
        area, path, steepest, fast, positive = abs(beat[-1]), f32(0), f32(0), 0, int(beat[-1] > 0)
        for i in range(len(slopes)):
            slopes[i] = abs(beat[i + 1] - beat[i])
            area, path, positive = area + abs(beat[i]), path + slopes[i], positive + (beat[i] > 0)
        for slope in slopes:
            steepest = slope if slope > steepest else steepest
        for i in range(len(slopes)):
            fast += slopes[i] > f32(0.4) * steepest
        for i, factor in enumerate((area, area / max(path, f32(1e-12)), f32(fast), f32(positive))):
            totals[i] += factor * f32(1000 / fs)
            out[COUNT + i] = max(out[COUNT + i], factor * f32(1000 / fs))
    for i in range(COUNT):
        out[i] = f32(totals[i]) / f32(len(qrs))


@vector_kernel
def shape_summaries(batch: Floats2, positions: Ints2, counts: Ints, radius: int, fs: float) -> np.ndarray:
    out = np.zeros((len(batch), 2 * COUNT), np.float32)
    for row, count in enumerate(counts):
        summarise_shapes(windows(batch[row], positions[row, :count], radius, radius), fs, out[row])
    return out


@vector_kernel
def qrs_snr(batch: Floats2, positions: Ints2, counts: Ints, radius: int) -> np.ndarray:
    out = np.empty(len(batch), np.float32)
    for row in range(len(batch)):
        x, total, count = batch[row], 0.0, 0
        for position in positions[row, : counts[row]]:
            if position >= 3 * radius:
                before, around = x[position - 3 * radius :], x[position - radius :]
                noise, qrs = f32(0), f32(0)
                for i in range(2 * radius):
                    noise, qrs = noise + before[i] * before[i], qrs + around[i] * around[i]
                if noise > 0:
                    total, count = total + np.sqrt(qrs / noise), count + 1
        out[row] = f32(total) / f32(count)
    return out


@vector_kernel
def band_energies(spectra: Floats3, weights: Floats2) -> np.ndarray:
    """A frame of `spectra` holds real and imaginary parts in turn, and a row of `weights` is a band."""
    out = np.zeros((len(spectra), len(weights)))
    for row in range(len(spectra)):
        power = np.zeros(weights.shape[1])
        for frame in range(spectra.shape[1]):
            spectrum = spectra[row, frame]
            for i in range(len(power)):
                real, imaginary = spectrum[np.uint64(2 * i)], spectrum[np.uint64(2 * i + 1)]
                power[i] += real * real + imaginary * imaginary
        for band in range(len(weights)):
            total = 0.0
            for i in range(len(power)):
                total += power[i] * weights[band, i]
            out[row, band] = total
    return out


def positions_and_counts(beats: Beats) -> tuple[np.ndarray, np.ndarray]:
    return array(beats.positions), array(beats.count)


class MomentsTwin(Moments):
    def forward(self, strips: Strips) -> Tensor:  # type: ignore[override]
        return torch.from_numpy(moments(array(strips.once(self.filtered)), array(strips.signal.lengths)))


class QrsTwin(QrsShape):
    def forward(self, strips: Strips) -> Tensor:  # type: ignore[override]
        x, beats = array(strips.once(self.filtered)), positions_and_counts(strips.beats)
        return torch.from_numpy(
            np.hstack([shape_summaries(x, *beats, radius, self.fs) for radius in self.radii])
        )


class NoiseTwin(Noise):
    def forward(self, strips: Strips) -> Tensor:  # type: ignore[override]
        snr = qrs_snr(array(strips.once(self.filtered)), *positions_and_counts(strips.beats), self.radius)
        return torch.stack([(strips.beats.count / strips.seconds).float(), torch.from_numpy(snr)], 1)


class SpectrumTwin(Spectrum):
    def forward(self, strips: Strips) -> Tensor:  # type: ignore[override]
        samples = -(-strips.signal.lengths.numpy() // self.stride)
        x = strips.once(self.filtered).numpy()[:, :: self.stride][:, : samples.max()]
        frames = np.zeros((len(x), x.shape[1] // FRAME + 1, FRAME), np.float32)
        frames.reshape(len(x), -1)[:, : x.shape[1]] = x
        spectra, weights = scipy.fft.rfft(frames, workers=1).view(np.float32), array(self.weights.T)
        energy = torch.from_numpy(band_energies(spectra, weights))
        powers, ratios, total = energy[:, : len(POWERS)], energy[:, len(POWERS) : -1], energy[:, -1:]
        return torch.cat([powers / torch.from_numpy(samples[:, None]), ratios / total], 1).float()
