"""Measures that compare each beat with its record's median beat, and the beat sequence for networks."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from afnet.features.columns import VALID
from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.features.rhythm.sequence import RrSequence
from afnet.features.stages.alignment import P_WAVE, QRS, RATE, T_WAVE, AlignBeats, detrend, rms, span
from afnet.signal.batch import shifted

MEASURES = (
    *("qrs_likeness", "beat_likeness", "p_likeness", "t_likeness", "p_to_previous", "qrs_to_previous"),
    *("height", "width", "p_size", "p_residual", "t_residual", "roughness"),
)
MEDIAN, PREVIOUS = slice(1), slice(-1)


def slope_spread(qrs: Tensor) -> Tensor:
    """A QRS width without a threshold: the standard deviation in time of the squared slope, in seconds."""
    weight = qrs.diff().square() + 1e-12
    weight = weight / weight.sum(-1, keepdim=True)
    time = torch.arange(weight.shape[-1], device=qrs.device) / RATE
    return (weight * (time - (weight * time).sum(-1, keepdim=True)).square()).sum(-1).sqrt()


def roughness(beats: Tensor) -> Tensor:
    """A measure of high-frequency noise: the RMS of the second difference on both sides of the QRS."""
    sides = [beats[..., span(start, start + 0.18)].diff(n=2) for start in (-0.26, 0.12)]
    return rms(torch.cat(sides, 2))


def _log(size: Tensor) -> Tensor:
    return (size + 1e-3).log()


class _Wave(NamedTuple):
    """A detrended segment of the median beat, followed by the same segment of every beat, and their RMS."""

    shape: Tensor
    size: Tensor

    @classmethod
    def of(cls, median_and_beats: Tensor, segment: slice) -> "_Wave":
        shape = detrend(median_and_beats[..., segment])
        return cls(shape, rms(shape))

    def correlation(self, to: slice) -> Tensor:
        """Each beat's correlation with the `MEDIAN` or the `PREVIOUS` beat. It is zero if either is flat."""
        return (self.shape[:, 1:] * self.shape[:, to]).mean(-1) / (self.size[:, 1:] * self.size[:, to] + 1e-9)


class BeatMeasures(nn.Module):
    """A (batch, slots) tensor for each of `MEASURES`.

    "Likeness" in a name is the correlation with the median beat. Amplitudes are logarithms, relative to the
    QRS height.
    """

    def __init__(self, fs: float) -> None:
        super().__init__()
        self.align = AlignBeats(fs)

    def forward(self, strips: Strips) -> dict[str, Tensor]:
        aligned = strips.once(self.align)
        beats, median = aligned.beats, aligned.median[:, None]
        both = torch.cat([median, beats], 1)
        qrs, whole, p, t = (_Wave.of(both, segment) for segment in (QRS, span(-0.25, 0.4), P_WAVE, T_WAVE))
        residual = beats - median
        return {
            "qrs_likeness": qrs.correlation(MEDIAN),
            "beat_likeness": whole.correlation(MEDIAN),
            "p_likeness": p.correlation(MEDIAN),
            "t_likeness": t.correlation(MEDIAN),
            "p_to_previous": p.correlation(PREVIOUS),
            "qrs_to_previous": qrs.correlation(PREVIOUS),
            "height": _log(beats[..., QRS].amax(2) - beats[..., QRS].amin(2)),
            "width": slope_spread(beats[..., span(-0.12, 0.15)]),
            "p_size": _log(p.size[:, 1:]),
            "p_residual": _log(rms(detrend(residual[..., P_WAVE]))),
            "t_residual": _log(rms(detrend(residual[..., T_WAVE]))),
            "roughness": _log(roughness(residual)),
        }


class BeatSequence(FeatureFamily):
    """One step per RR interval: its timing, and the measures and waveform of the beat that ends it."""

    WAVEFORM_TIMES = range(-30, 44, 2)  # hundredths of a second
    WAVEFORM_COLUMNS = tuple(f"at_{10 * t}ms".replace("-", "minus_") for t in WAVEFORM_TIMES)
    columns = (*RrSequence.columns, "to_next", *MEASURES, *WAVEFORM_COLUMNS)
    per_step = True

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.timing, self.align, self.measures = RrSequence(fs), AlignBeats(fs), BeatMeasures(fs)

    def forward(self, strips: Strips) -> Columns:
        timing = self.timing(strips)
        window = span(self.WAVEFORM_TIMES.start / RATE, self.WAVEFORM_TIMES.stop / RATE)
        samples = strips.once(self.align).beats[..., window]
        waveform = (2.5 * (samples[..., ::2] + samples[..., 1::2])).asinh()
        return {
            **timing,
            "to_next": (shifted(timing["log_rr"], -1, torch.nan) - timing["log_rr"]).nan_to_num(0),
            **{name: values[:, 1:] for name, values in strips.once(self.measures).items()},
            self.WAVEFORM_COLUMNS: waveform[:, 1:],
            VALID: strips.beats.joined,
        }
