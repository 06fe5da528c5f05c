"""The Shannon-energy beat detector."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from afnet.beats.peaks import PlaceBeats, compact, envelope_stride, local_level, separated_peaks
from afnet.beats.series import Beats
from afnet.signal.batch import blocks, shifted, take
from afnet.signal.filter_design import butterworth_taps, derivative_of, gaussian_taps
from afnet.signal.filters import ShortFilter
from afnet.signal.masked import rolling_quantile
from afnet.signal.repair import RepairedSignal


class ShannonDetector(nn.Module):
    """Band-pass, difference, normalise, take the Shannon energy, smooth, and keep its peaks.

    The method comes from Kathirvel et al. (2011). Departures from the paper:

    - The band is 5-22 Hz at order 2, not 6-20 Hz, which keeps more of a wide ventricular beat.
    - The squared slope is normalised by the median of the nearby 2 s maxima, not by the record's maximum,
      and enters -u ln u on its rising side. So a spike hides nothing, and a larger beat never scores less.
    - One Gaussian of 40 ms smooths it. Its maxima are the paper's falling zero crossings.
    - In place of one amplitude threshold, a peak is tested on its strength (1 for a typical beat), the
      noise floor around it, and whether the rhythm has room for it.

    Every constant is a duration or a ratio, so none depends on a device's gain or rate.
    """

    def __init__(self, fs: float) -> None:
        super().__init__()
        self.stride = envelope_stride(fs)
        self.rate = fs / self.stride
        self.level_block, self.floor_block = round(2 * self.rate), round(0.4 * self.rate)
        self.slope = ShortFilter(derivative_of(butterworth_taps(5, 22, fs, 0.2, order=2)), self.stride)
        self.smooth = ShortFilter(gaussian_taps(0.04, self.rate))
        self.place = PlaceBeats(fs)

    def envelope(self, signal: RepairedSignal) -> Tensor:
        energy = blocks(signal.zero_damage(self.slope(signal.ecg), self.stride), self.level_block).square()
        level = local_level(energy, 3).nan_to_num(1) * math.e
        u = (energy / level[..., None]).clamp_(1e-20, 1 / math.e).flatten(1)
        return self.smooth(-u * u.log())

    def forward(self, signal: RepairedSignal) -> Beats:
        envelope = self.envelope(signal)
        envelope = envelope * (envelope - 1e-6).sign_().relu_()  # so that silence has no level and no peak
        valid, position, height = separated_peaks(envelope, round(0.2 * self.rate))
        level = take(local_level(blocks(envelope, self.level_block), 3), position // self.level_block)
        troughs = F.avg_pool1d(blocks(envelope, self.floor_block).amin(2), 7, 1, 3)
        strength, floor = height / level, take(troughs, position // self.floor_block) / level

        keep = valid & (strength > (0.1 + 3 * floor).clamp(max=0.45))
        valid, position, strength, floor = compact(keep, position, strength, floor)
        median_rr = local_median_interval(position, valid & (strength > (0.2 + 15 * floor).clamp(max=0.65)))
        for _ in range(2):
            keep = valid & (strength >= self.strength_needed(position, strength, floor, median_rr))
            valid, position, strength, floor, median_rr = compact(keep, position, strength, floor, median_rr)
        return self.place(signal, position * self.stride, valid)

    def strength_needed(self, position: Tensor, strength: Tensor, floor: Tensor, median_rr: Tensor) -> Tensor:
        """The strength that each peak must reach, given its neighbours. All tensors are (batch, slots)."""
        previous, following = shifted(strength, 1), shifted(strength, -1)
        before = torch.where(previous > 0, position - shifted(position, 1), math.inf)
        after = torch.where(following > 0, shifted(position, -1) - position, math.inf)
        # In a noisy stretch, a peak between two others that are one median interval apart is probably noise.
        crowded = ((1.6 - (before + after) / median_rr) / 0.4).clamp(0, 1).nan_to_num(0)
        extra_peak = crowded * (0.2 + 20 * floor).clamp(max=1) * previous.minimum(following).clamp(max=1)
        t_wave = 0.5 * previous * (before < 0.36 * self.rate)
        p_wave = 0.5 * following * (after < 0.28 * self.rate)
        return extra_peak.maximum(t_wave).maximum(p_wave)


def local_median_interval(position: Tensor, confident: Tensor) -> Tensor:
    """For each slot, the median of the 13 nearest intervals between confident beats."""
    valid, confident_position = compact(confident, position)
    medians = rolling_quantile(confident_position.diff().float(), valid[:, 1:], 6)
    rank = confident.cumsum(1)
    return take(medians, (rank - 1).minimum(rank[:, -1:] - 2))
