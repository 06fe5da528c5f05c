"""The twins of `Moments`, `QrsShape`, `Noise` and `Spectrum`, which measure the 1-25 Hz signal."""

import numpy as np
import scipy.fft
import torch
from torch import Tensor

from afnet.compiled.basics.jit import Floats, Floats2, Ints, Single, f32, vector_kernel
from afnet.compiled.basics.layers import array, windows
from afnet.compiled.basics.records import record_beats, table
from afnet.features.family import Strips
from afnet.features.quality.noise import Noise
from afnet.features.shape.moments import Moments
from afnet.features.shape.qrs import FACTORS, QrsShape
from afnet.features.shape.spectrum import FRAME, POWERS, Spectrum

COUNT = len(FACTORS)


@vector_kernel
def moments(x: Floats) -> tuple[float, float, float]:
    m1 = m2 = m3 = m4 = 0.0
    for i in range(len(x)):
        value = np.float64(x[i])
        m1, m2, m3, m4 = m1 + value, m2 + value**2, m3 + value**3, m4 + value**4
    m1, m2, m3, m4 = m1 / len(x), m2 / len(x), m3 / len(x), m4 / len(x)
    variance = m2 - m1**2
    skewness = (m3 - 3 * m1 * m2 + 2 * m1**3) / variance**1.5
    return variance, skewness, (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / variance**2 - 3


@vector_kernel
def shape_summaries(qrs: Floats2, fs: float) -> np.ndarray:
    """The mean of each shape factor over the (beats, samples), and then its maximum."""
    out, totals, slopes = (
        np.zeros(2 * COUNT, np.float32),
        np.zeros(COUNT),
        np.empty(qrs.shape[1] - 1, np.float32),
    )
    for beat in qrs:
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
    return out


@vector_kernel
def qrs_snr(x: Floats, positions: Ints, radius: int) -> Single:
    total, count = 0.0, 0
    for position in positions:
        if position >= 3 * radius:
            before, around, noise, qrs = x[position - 3 * radius :], x[position - radius :], f32(0), f32(0)
            for i in range(2 * radius):
                noise, qrs = noise + before[i] * before[i], qrs + around[i] * around[i]
            if noise > 0:
                total, count = total + np.sqrt(qrs / noise), count + 1
    return f32(total) / f32(count)


@vector_kernel
def band_energies(spectra: Floats2, weights: Floats2) -> np.ndarray:
    """A row of `spectra` holds real and imaginary parts in turn, and a row of `weights` is a band."""
    power, out = np.zeros(weights.shape[1]), np.zeros(len(weights))
    for spectrum in spectra:
        for i in range(len(power)):
            real, imaginary = spectrum[np.uint64(2 * i)], spectrum[np.uint64(2 * i + 1)]
            power[i] += real * real + imaginary * imaginary
    for band in range(len(weights)):
        total = 0.0
        for i in range(len(power)):
            total += power[i] * weights[band, i]
        out[band] = total
    return out


class MomentsTwin(Moments):
    def forward(self, strips: Strips) -> Tensor:  # type: ignore[override]
        rows = zip(strips.once(self.filtered).numpy(), strips.signal.lengths.tolist(), strict=True)
        return table(moments(x[:length]) for x, length in rows)


class QrsTwin(QrsShape):
    def forward(self, strips: Strips) -> Tensor:  # type: ignore[override]
        rows = zip(strips.once(self.filtered).numpy(), record_beats(strips.beats), strict=True)
        return table(
            np.concatenate(
                [
                    shape_summaries(windows(x, beats.positions, radius, radius), self.fs)
                    for radius in self.radii
                ]
            )
            for x, beats in rows
        )


class NoiseTwin(Noise):
    def forward(self, strips: Strips) -> Tensor:  # type: ignore[override]
        rates = (strips.beats.count / strips.seconds).tolist()
        rows = zip(rates, strips.once(self.filtered).numpy(), record_beats(strips.beats), strict=True)
        return table((rate, qrs_snr(x, beats.positions, self.radius)) for rate, x, beats in rows)


class SpectrumTwin(Spectrum):
    def forward(self, strips: Strips) -> Tensor:  # type: ignore[override]
        samples = -(-strips.signal.lengths.numpy() // self.stride)
        x = strips.once(self.filtered).numpy()[:, :: self.stride][:, : samples.max()]
        frames = np.zeros((len(x), x.shape[1] // FRAME + 1, FRAME), np.float32)
        frames.reshape(len(x), -1)[:, : x.shape[1]] = x
        spectra, weights = scipy.fft.rfft(frames, workers=1).view(np.float32), array(self.weights.T)
        energy = torch.from_numpy(np.array([band_energies(record, weights) for record in spectra]))
        powers, ratios, total = energy[:, : len(POWERS)], energy[:, len(POWERS) : -1], energy[:, -1:]
        return torch.cat([powers / torch.from_numpy(samples[:, None]), ratios / total], 1).float()
