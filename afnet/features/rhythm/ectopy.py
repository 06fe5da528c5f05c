"""Premature beats, beats of atypical shape and pauses, and the patterns in which they occur."""

import torch
import torch.nn.functional as F
from torch import Tensor

from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.features.shape.beat_measures import BeatMeasures
from afnet.signal.batch import shifted, take
from afnet.signal.masked import masked_max, masked_mean, masked_median, rolling_quantile

EARLIEST_BEAT_MEASURES = ("qrs_likeness", "beat_likeness", "p_likeness", "height", "width", "roughness")


class Ectopy(FeatureFamily):
    """Features of premature beats (PACs and PVCs) and of pauses.

    A beat's prematurity is 1 - RR / local RR, where the local RR is the median of the seven intervals around
    the beat. In column names, "early" means premature, and "odd" means an atypical QRS shape.

    Noise also causes premature, atypical detections. A beat is therefore a candidate for ectopy only if both
    of its neighbours are clean, and if its two intervals together are too long to be one normal interval that
    a false detection has split.
    """

    columns = (
        *("early_share", "early_typical_share", "early_odd_share", "odd_share", "split_share"),
        *("earliest_typical", "earliest_odd", "sharpest_rebound", "oddest_beat", "widest_beat"),
        *("bigeminy_share", "trigeminy_share", "couplet_share", "odd_pair_likeness"),
        *("longest_pause", "doubled_share", "earliest", "earliest_span"),
        *(f"earliest_{name}" for name in EARLIEST_BEAT_MEASURES),
    )

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.measures = BeatMeasures(fs)

    def forward(self, strips: Strips) -> Columns:
        beats, measures = strips.beats, strips.once(self.measures)
        valid = beats.valid
        # Every tensor is (batch, beats). `rr` is the interval that ends at a beat.
        rr = F.pad(torch.where(beats.joined, beats.intervals.float(), torch.nan), (1, 0), value=torch.nan)
        next_rr, previous_rr = shifted(rr, -1, torch.nan), shifted(rr, 1, torch.nan)
        local_rr = rolling_quantile(rr, ~rr.isnan(), 3)
        prematurity, both_intervals = 1 - rr / local_rr, (rr + next_rr) / local_rr
        rebound = previous_rr.minimum(next_rr) / rr
        relative_width = measures["width"] / masked_median(measures["width"], valid)[:, None]

        typical = valid & (measures["qrs_likeness"] > 0.9)
        atypical = valid & ~typical
        clean = valid & (measures["beat_likeness"] > 0.7)
        clean_neighbours = shifted(clean, 1) & shifted(clean, -1)
        clean_interval = clean & shifted(clean, 1) & ~rr.isnan()
        candidate = clean_neighbours & (both_intervals > 1.4)
        premature = candidate & (rr < 0.85 * local_rr.maximum(previous_rr)) & (next_rr > 1.15 * rr)
        earliest = torch.where(candidate, prematurity, -torch.inf).argmax(1, keepdim=True)
        has_candidate = candidate.any(1)

        def share(condition: Tensor) -> Tensor:
            return masked_mean(condition.float(), valid)

        def at_earliest(x: Tensor) -> Tensor:
            return torch.where(has_candidate, take(x, earliest)[:, 0], torch.nan)

        return {
            "early_share": share(premature),
            "early_typical_share": share(premature & typical),
            "early_odd_share": share(premature & atypical),
            "odd_share": share(atypical & clean_neighbours),
            "split_share": share(both_intervals < 1.2),
            "earliest_typical": masked_max(prematurity, candidate & typical),
            "earliest_odd": masked_max(prematurity, candidate & atypical),
            "sharpest_rebound": masked_max(rebound, candidate & ~rebound.isnan()),
            "oddest_beat": masked_max(1 - measures["qrs_likeness"], candidate),
            "widest_beat": masked_max(relative_width, candidate),
            "bigeminy_share": share(premature & shifted(premature, 2)),
            "trigeminy_share": share(premature & shifted(premature, 3)),
            "couplet_share": share((prematurity > 0.15) & (next_rr < 0.85 * local_rr)),
            "odd_pair_likeness": masked_max(measures["qrs_to_previous"], atypical & shifted(atypical, 1)),
            "longest_pause": masked_max(-prematurity, clean_interval),
            "doubled_share": share((prematurity + 1).abs() < 0.15),
            "earliest": at_earliest(prematurity),
            "earliest_span": at_earliest(both_intervals),
            **{f"earliest_{name}": at_earliest(measures[name]) for name in EARLIEST_BEAT_MEASURES},
        }
