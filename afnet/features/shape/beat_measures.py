"""Measures of each beat against its record's median beat, and the sequence that a network reads."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from afnet.features.family import FeatureFamily, Strips
from afnet.features.rhythm.sequence import RrSequence
from afnet.features.stages.alignment import P_WAVE, QRS, RATE, T_WAVE, AlignBeats, detrend, rms, span
from afnet.signal.batch import shifted

MEASURES = (
    *("qrs_likeness", "beat_likeness", "p_likeness", "t_likeness", "p_to_previous", "qrs_to_previous"),
    *("height", "width", "p_size", "p_residual", "t_residual", "roughness"),
)
MEDIAN, PREVIOUS = slice(1), slice(-1)


def slope_spread(qrs: Tensor) -> Tensor:
    """The standard deviation in time, in seconds, of the squared slope: a width that needs no threshold."""
    weight = qrs.diff().square() + 1e-12
    weight = weight / weight.sum(-1, keepdim=True)
    time = torch.arange(weight.shape[-1], device=qrs.device) / RATE
    return (weight * (time - (weight * time).sum(-1, keepdim=True)).square()).sum(-1).sqrt()


def roughness(beats: Tensor) -> Tensor:
    """The RMS of the second difference, to either side of the QRS complex."""
    sides = [beats[..., span(start, start + 0.18)].diff(n=2) for start in (-0.26, 0.12)]
    return rms(torch.cat(sides, 2))


def _log(size: Tensor) -> Tensor:
    return (size + 1e-3).log()


class _Wave(NamedTuple):
    """One span of the median beat and then of every beat, detrended, and the RMS of each."""

    shape: Tensor
    size: Tensor

    @classmethod
    def of(cls, median_and_beats: Tensor, part: slice) -> "_Wave":
        shape = detrend(median_and_beats[..., part])
        return cls(shape, rms(shape))

    def likeness(self, to: slice) -> Tensor:
        """Each beat's correlation with the `MEDIAN` or the `PREVIOUS` one. Zero where either is flat."""
        return (self.shape[:, 1:] * self.shape[:, to]).mean(-1) / (self.size[:, 1:] * self.size[:, to] + 1e-9)


class BeatMeasures(nn.Module):
    """(batch, slots) for each of `MEASURES`. Sizes are logarithms, relative to the QRS height."""

    def __init__(self, fs: float) -> None:
        super().__init__()
        self.align = AlignBeats(fs)

    def forward(self, strips: Strips) -> dict[str, Tensor]:
        aligned = strips.once(self.align)
        beats, median = aligned.beats, aligned.median[:, None]
        both = torch.cat([median, beats], 1)
        qrs, whole, p, t = (_Wave.of(both, part) for part in (QRS, span(-0.25, 0.4), P_WAVE, T_WAVE))
        residual = beats - median
        values = [
            *(wave.likeness(MEDIAN) for wave in (qrs, whole, p, t)),
            *(wave.likeness(PREVIOUS) for wave in (p, qrs)),
            _log(beats[..., QRS].amax(2) - beats[..., QRS].amin(2)),
            slope_spread(beats[..., span(-0.12, 0.15)]),
            _log(p.size[:, 1:]),
            *(_log(rms(detrend(residual[..., part]))) for part in (P_WAVE, T_WAVE)),
            _log(roughness(residual)),
        ]
        return dict(zip(MEASURES, values, strict=True))


class BeatSequence(FeatureFamily):
    """A step per interval: its timing, and the measures and outline of the beat that ends it."""

    WAVEFORM_TIMES = range(-30, 44, 2)  # hundredths of a second
    columns = (
        *RrSequence.columns,
        "to_next",
        *MEASURES,
        *(f"at_{10 * t}ms".replace("-", "minus_") for t in WAVEFORM_TIMES),
    )
    per_step = True

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.timing, self.align, self.measures = RrSequence(fs), AlignBeats(fs), BeatMeasures(fs)

    def forward(self, strips: Strips) -> Tensor:
        timing = self.timing(strips)
        to_next = (shifted(timing[..., 0], -1, torch.nan) - timing[..., 0]).nan_to_num(0)
        measures = torch.stack(list(strips.once(self.measures).values()), 2)
        part = strips.once(self.align).beats[
            ..., span(self.WAVEFORM_TIMES.start / RATE, self.WAVEFORM_TIMES.stop / RATE)
        ]
        outline = (2.5 * (part[..., ::2] + part[..., 1::2])).asinh()
        steps = torch.cat([timing, to_next[..., None], measures[:, 1:], outline[:, 1:]], 2)
        return torch.where(strips.beats.joined[..., None], steps, torch.nan)
