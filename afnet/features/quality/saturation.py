"""Time that a lead spends at the rails of its ADC, where beats are lost without a trace."""

import torch

from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.signal.batch import steps, take
from afnet.signal.masked import masked_max, masked_mean, masked_median, masked_min

FLAT = 0.01  # of the steepest slope of a typical QRS complex; resampling leaves some ripple
NEAR_RAIL = 0.03  # of the signal's range


class Saturation(FeatureFamily):
    """The blocks of 50 ms that are flat, and lie at the record's highest or lowest level."""

    columns = ("rail_share", "rail_intervals")

    def forward(self, strips: Strips) -> Columns:
        signal, beats = strips.unconditioned_signal, strips.beats
        inside = (steps(signal.steepest) + 1) * signal.block <= signal.lengths[:, None]
        samples, block = signal.ecg.unfold(1, signal.block, signal.block), beats.positions // signal.block
        high, low = masked_max(samples.amax(2), inside)[:, None], masked_min(samples.amin(2), inside)[:, None]
        level = samples[..., 0]
        at_extreme = (high - level).minimum(level - low) < NEAR_RAIL * (high - low)
        at_beats = torch.stack([take(signal.steepest, block + offset) for offset in (-1, 0, 1)]).amax(0)
        flat = signal.steepest < FLAT * masked_median(at_beats, beats.valid)[:, None]
        at_rail = (flat & at_extreme & inside).float()
        touched = take(at_rail.cumsum(1), block).diff() > 0
        return {
            "rail_share": masked_mean(at_rail, inside),
            "rail_intervals": masked_mean(touched.float(), beats.joined),
        }
