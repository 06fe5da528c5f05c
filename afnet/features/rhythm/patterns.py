"""Order that is left in an irregular rhythm. Ectopy, block and flutter leave some, and AF none."""

import torch
from torch import Tensor

from afnet.features.family import FeatureFamily, Strips
from afnet.signal.batch import shifted
from afnet.signal.masked import masked_correlation, masked_mean, masked_median, masked_quantiles


class RrPatterns(FeatureFamily):
    """Two intervals are alike to the degree that a bell of 3% gives their ratio."""

    columns = (
        *("rr_largest_cluster", "rr_clustering", "rr_widest_gap", "rr_skew"),
        *("rr_alike_1", "rr_alike_2", "rr_alike_3", "rr_alike_runs", "rr_compensated"),
        *("rr_echo_2", "rr_echo_3", "rr_turns", "rr_short_spread", "rr_long_spread"),
    )
    needs_waveform = False

    def forward(self, strips: Strips) -> Tensor:
        valid = strips.beats.joined
        rr = torch.where(valid, strips.beats.intervals.float(), torch.nan)
        log_rr, usual = rr.log(), masked_median(rr, valid)[:, None]
        earlier = [shifted(log_rr, lag, torch.nan) for lag in (1, 2, 3)]

        def alike(difference: Tensor) -> Tensor:
            return (-0.5 * (difference / 0.03).square()).clamp(min=-30).exp()

        def mean(x: Tensor) -> Tensor:
            return masked_mean(x, ~x.isnan())

        # A grid of quantiles in place of all pairs keeps the cost linear in the beats.
        levels = masked_quantiles(log_rr, valid, *(step / 20 for step in range(1, 20)))
        company = masked_mean(alike(log_rr[:, None] - levels[..., None]), valid[:, None])
        spread = levels[:, 18] - levels[:, 0] + 0.02
        change, next_to = log_rr - earlier[0], alike(log_rr - earlier[0])
        pair = (rr + shifted(rr, 1, torch.nan)) / (2 * usual)
        columns = [
            company.amax(1),
            company.mean(1) * spread,
            levels.diff().amax(1) / spread,
            (levels[:, 17] + levels[:, 1] - 2 * levels[:, 9]) / spread,
            *(mean(alike(log_rr - before)) for before in earlier),
            mean(next_to * shifted(next_to, 1, torch.nan)),
            mean(alike(pair.log()) * (1 - next_to)),
            *(masked_correlation(log_rr, before, valid & ~before.isnan()) for before in earlier[1:]),
            mean(-(change / 0.03).tanh() * shifted(change / 0.03, 1, torch.nan).tanh()),
            (levels[:, 4] - levels[:, 0]) / spread,
            (levels[:, 18] - levels[:, 14]) / spread,
        ]
        return torch.stack(columns, 1)
