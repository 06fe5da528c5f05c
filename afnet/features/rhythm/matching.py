"""Entropies that match each interval against every other, with a tolerance that adapts to the record."""

import torch
from torch import Tensor

from afnet.beats.timing import time_bins
from afnet.features.family import FeatureFamily, Strips
from afnet.signal.batch import steps
from afnet.signal.masked import masked_mean

LEAST_TOLERANCE_MS = 30
FEWEST_MATCHES = 5
NO_PAIR = 1e9  # samples: the distance of a pair that does not count


def _distances(x: Tensor, excluded: Tensor) -> Tensor:
    return (x[:, :, None] - x[:, None, :]).abs_().add_(excluded).flatten(1)


def _count_within(distance: Tensor, limit: Tensor) -> Tensor:
    return (limit[:, None] + 1 - distance).clamp_(0, 1).sum(1)


def _log_similarity(distance: Tensor, scale: Tensor) -> Tensor:
    """ln of the sum of exp(-scale distance^2). The nearest pair is factored out against underflow."""
    nearest = distance.amin(1).square()
    exponent = (nearest[:, None] - distance.square()).mul_(scale[:, None])
    return exponent.clamp_(min=-60).exp_().sum(1, dtype=torch.float64).float().log() - nearest * scale


class RrMatching(FeatureFamily):
    """The coefficient of sample entropy, and normalised fuzzy entropy, both with templates of one interval.

    The tolerance r is the first of 30, 31, 32, ... ms at which five pairs of templates still match one
    interval later. Each pair counts once, and no template matches itself. NaN with under five pairs.
    """

    columns = ("cosen", "nfen")
    needs_waveform = False

    def forward(self, strips: Strips) -> Tensor:
        rr, joined = strips.beats.intervals.float(), strips.beats.joined
        now, following, whole = rr[:, :-1], rr[:, 1:], joined[:, :-1] & joined[:, 1:]
        broken, order = NO_PAIR * (~whole).float(), steps(now)
        excluded = (broken[:, :, None] + broken[:, None, :]).add_(NO_PAIR * (order[:, None] >= order))
        one = _distances(now, excluded)
        two = one.maximum(_distances(following, excluded))
        # Less its own mean, a template of one interval is zero, and one of two is half their difference.
        two_centred = _distances((following - now) / 2, excluded)

        needed = two.topk(FEWEST_MATCHES, largest=False).values[:, -1]
        r = (-time_bins(-needed, 1, self.fs)).clamp(min=LEAST_TOLERANCE_MS)
        limit = (r * (self.fs / 1000) + 1e-7).floor().float()
        r, ms, templates = r.float(), 1000 / self.fs, whole.sum(1)
        normaliser = (2 * r / (ms * masked_mean(rr, joined))).log()
        sample = (_count_within(one, limit) / _count_within(two, limit)).log()
        scale = ms**2 / r
        local = (templates * (templates - 1) / 2).log() - _log_similarity(two_centred, scale)
        overall = _log_similarity(one, scale) - _log_similarity(two, scale)
        entropies = torch.stack([sample + normaliser, local + overall + 2 * normaliser], 1)
        return torch.where(needed[:, None] < NO_PAIR / 2, entropies, torch.nan)
