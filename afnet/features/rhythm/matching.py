"""Entropies that compare each RR interval with every other, at a tolerance that adapts to the record."""

import torch
from torch import Tensor

from afnet.beats.timing import time_bins
from afnet.features.columns import VALID
from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.signal.batch import steps
from afnet.signal.masked import masked_mean

MIN_TOLERANCE_MS = 30
MIN_MATCHES = 5
NO_PAIR = 1e9  # samples: the distance of a pair that does not count


def _distances(x: Tensor, excluded: Tensor) -> Tensor:
    """The distances between all pairs in (batch, steps), flattened. `excluded` adds `NO_PAIR` to some."""
    return (x[:, :, None] - x[:, None, :]).abs_().add_(excluded).flatten(1)


def _count_within(distance: Tensor, limit: Tensor) -> Tensor:
    """The number of distances up to `limit`. Both are whole numbers, so clamping acts as a comparison."""
    return (limit[:, None] + 1 - distance).clamp_(0, 1).sum(1)


def _log_similarity(distance: Tensor, scale: Tensor) -> Tensor:
    """ln(sum(exp(-scale * distance^2))). The nearest pair is factored out to avoid underflow."""
    nearest = distance.amin(1).square()
    exponent = (nearest[:, None] - distance.square()).mul_(scale[:, None])
    return exponent.clamp_(min=-60).exp_().sum(1, dtype=torch.float64).float().log() - nearest * scale


class RrMatching(FeatureFamily):
    """The coefficient of sample entropy (COSEn) and the normalised fuzzy entropy (NFEn), both with m = 1.

    The tolerance r is the first of 30, 31, 32, ... ms at which five pairs of templates still match one
    interval later. Each pair counts once, and no template matches itself. With fewer than five pairs, both
    features are NaN.

    Both are among the 14 features in Li et al., "Anti-Interference Ability Analysis for Common Atrial
    Fibrillation Features". That paper gives no formulas, so these follow public implementations.
    """

    columns = ("cosen", "nfen")
    needs_waveform = False

    def forward(self, strips: Strips) -> Columns:
        rr, joined = strips.beats.intervals.float(), strips.beats.joined
        current, following, complete = rr[:, :-1], rr[:, 1:], joined[:, :-1] & joined[:, 1:]
        incomplete, order = NO_PAIR * (~complete).float(), steps(current)
        excluded = (incomplete[:, :, None] + incomplete[:, None, :]).add_(NO_PAIR * (order[:, None] >= order))
        distance1 = _distances(current, excluded)
        distance2 = distance1.maximum(_distances(following, excluded))
        # Once its mean is removed, a template of one interval is zero, and one of two is half their change.
        centred_distance2 = _distances((following - current) / 2, excluded)

        needed_tolerance = distance2.topk(MIN_MATCHES, largest=False).values[:, -1]
        r = (-time_bins(-needed_tolerance, 1, self.fs)).clamp(min=MIN_TOLERANCE_MS)
        limit = (r * (self.fs / 1000) + 1e-7).floor().float()
        r, ms, templates = r.float(), 1000 / self.fs, complete.sum(1)
        normaliser = (2 * r / (ms * masked_mean(rr, joined))).log()
        sample_entropy = (_count_within(distance1, limit) / _count_within(distance2, limit)).log()
        scale = ms**2 / r
        local_fuzzy = (templates * (templates - 1) / 2).log() - _log_similarity(centred_distance2, scale)
        global_fuzzy = _log_similarity(distance1, scale) - _log_similarity(distance2, scale)
        return {
            "cosen": sample_entropy + normaliser,
            "nfen": local_fuzzy + global_fuzzy + 2 * normaliser,
            VALID: needed_tolerance < NO_PAIR / 2,
        }
