"""Structure within an irregular rhythm. Ectopy, block and flutter leave some, and AF leaves none."""

import torch
from torch import Tensor

from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.signal.batch import shifted
from afnet.signal.masked import masked_correlation, masked_mean, masked_median, masked_quantiles

SIMILARITY_SIGMA = 0.03


def interval_similarity(log_ratio: Tensor) -> Tensor:
    return (-0.5 * (log_ratio / SIMILARITY_SIGMA).square()).clamp(min=-30).exp()


def _nanmean(x: Tensor) -> Tensor:
    return masked_mean(x, ~x.isnan())


class RrPatterns(FeatureFamily):
    """Clusters and repeating patterns in the logarithm of the RR intervals.

    The similarity of two intervals is a Gaussian of their log ratio, with a standard deviation of 3%.
    """

    columns = (
        *("rr_largest_cluster", "rr_clustering", "rr_widest_gap", "rr_skew"),
        *("rr_alike_1", "rr_alike_2", "rr_alike_3", "rr_alike_runs", "rr_compensated"),
        *("rr_echo_2", "rr_echo_3", "rr_turns", "rr_short_spread", "rr_long_spread"),
    )
    needs_waveform = False

    def forward(self, strips: Strips) -> Columns:
        valid = strips.beats.joined
        rr = torch.where(valid, strips.beats.intervals.float(), torch.nan)
        log_rr, median_rr = rr.log(), masked_median(rr, valid)[:, None]
        lag1, lag2, lag3 = (shifted(log_rr, lag, torch.nan) for lag in (1, 2, 3))
        change = log_rr - lag1
        similar_to_previous, direction = interval_similarity(change), change / SIMILARITY_SIGMA
        pair_mean = (rr + shifted(rr, 1, torch.nan)) / (2 * median_rr)

        # Comparing with a grid of quantiles, instead of all pairs, keeps the cost linear in the beats.
        grid = masked_quantiles(log_rr, valid, *(step / 20 for step in range(1, 20)))
        density = masked_mean(interval_similarity(log_rr[:, None] - grid[..., None]), valid[:, None])
        p5, p10, p25, p50, p75, p90, p95 = (grid[:, p // 5 - 1] for p in (5, 10, 25, 50, 75, 90, 95))
        spread = p95 - p5 + 0.02

        return {
            "rr_largest_cluster": density.amax(1),
            "rr_clustering": density.mean(1) * spread,
            "rr_widest_gap": grid.diff().amax(1) / spread,
            "rr_skew": (p90 + p10 - 2 * p50) / spread,
            "rr_alike_1": _nanmean(similar_to_previous),
            "rr_alike_2": _nanmean(interval_similarity(log_rr - lag2)),
            "rr_alike_3": _nanmean(interval_similarity(log_rr - lag3)),
            "rr_alike_runs": _nanmean(similar_to_previous * shifted(similar_to_previous, 1, torch.nan)),
            "rr_compensated": _nanmean(interval_similarity(pair_mean.log()) * (1 - similar_to_previous)),
            "rr_echo_2": masked_correlation(log_rr, lag2, valid & ~lag2.isnan()),
            "rr_echo_3": masked_correlation(log_rr, lag3, valid & ~lag3.isnan()),
            "rr_turns": _nanmean(-direction.tanh() * shifted(direction, 1, torch.nan).tanh()),
            "rr_short_spread": (p25 - p5) / spread,
            "rr_long_spread": (p95 - p75) / spread,
        }
