"""Early beats, odd beats and pauses, and the patterns that they come in."""

import torch
import torch.nn.functional as F
from torch import Tensor

from afnet.features.family import FeatureFamily, Strips
from afnet.features.shape.beat_measures import BeatMeasures
from afnet.signal.batch import shifted, take
from afnet.signal.masked import masked_max, masked_mean, masked_median, rolling_quantile

OF_EARLIEST = ("qrs_likeness", "beat_likeness", "p_likeness", "height", "width", "roughness")


class Ectopy(FeatureFamily):
    """A beat's earliness is how far its interval falls short of the median of the seven around it.

    Noise also makes early, odd beats. So a beat counts as ectopic only between two typical beats, and
    where the interval after it is long enough that it did not merely split a normal one.
    """

    columns = (
        *("early_share", "early_typical_share", "early_odd_share", "odd_share", "split_share"),
        *("earliest_typical", "earliest_odd", "sharpest_rebound", "oddest_beat", "widest_beat"),
        *("bigeminy_share", "trigeminy_share", "couplet_share", "odd_pair_likeness"),
        *("longest_pause", "doubled_share", "earliest", "earliest_span"),
        *(f"earliest_{name}" for name in OF_EARLIEST),
    )

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.measures = BeatMeasures(fs)

    def forward(self, strips: Strips) -> Tensor:
        beats, measures = strips.beats, strips.once(self.measures)
        valid = beats.valid
        before = F.pad(torch.where(beats.joined, beats.intervals.float(), torch.nan), (1, 0), value=torch.nan)
        usual = rolling_quantile(before, ~before.isnan(), 3)
        after, prior = shifted(before, -1, torch.nan), shifted(before, 1, torch.nan)
        earliness, pair = 1 - before / usual, (before + after) / usual
        typical = valid & (measures["qrs_likeness"] > 0.9)
        sound = valid & (measures["beat_likeness"] > 0.7)
        flanked = shifted(sound, 1) & shifted(sound, -1)
        whole = flanked & (pair > 1.4)
        early = whole & (before < 0.85 * usual.maximum(prior)) & (after > 1.15 * before)
        odd = valid & ~typical
        rebound = prior.minimum(after) / before
        wider = measures["width"] / masked_median(measures["width"], valid)[:, None]

        shares = [early, early & typical, early & odd, odd & flanked, pair < 1.2]
        patterns = [
            early & shifted(early, 2),
            early & shifted(early, 3),
            (earliness > 0.15) & (after < 0.85 * usual),
        ]
        settled = sound & shifted(sound, 1) & ~before.isnan()
        chosen = torch.where(whole, earliness, -torch.inf).argmax(1, keepdim=True)
        columns = [
            *(masked_mean(x.float(), valid) for x in shares),
            masked_max(earliness, whole & typical),
            masked_max(earliness, whole & odd),
            masked_max(rebound, whole & ~rebound.isnan()),
            masked_max(1 - measures["qrs_likeness"], whole),
            masked_max(wider, whole),
            *(masked_mean(x.float(), valid) for x in patterns),
            masked_max(measures["qrs_to_previous"], odd & shifted(odd, 1)),
            masked_max(-earliness, settled),
            masked_mean(((earliness + 1).abs() < 0.15).float(), valid),
            *(
                torch.where(whole.any(1), take(x, chosen)[:, 0], torch.nan)
                for x in (earliness, pair, *(measures[name] for name in OF_EARLIEST))
            ),
        ]
        return torch.stack(columns, 1)
