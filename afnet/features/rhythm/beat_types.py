"""Features of the beat types N, S and V."""

import torch
from torch import Tensor

from afnet.features.columns import VALID, percentile_columns, percentile_names
from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.features.rhythm.patterns import interval_similarity
from afnet.features.stages.beat_types import TypeBeats
from afnet.signal.batch import pack, sort_last_axis
from afnet.signal.masked import masked_mean, masked_median, masked_std, masked_sum

CHANGE_PERCENTILES = (25, 50, 75)
INTERVAL_NAMES = ("share", "rr", "sd", "mad", *percentile_names("change_", CHANGE_PERCENTILES), "clustering")


def regularity(prefix: str, log_rr: Tensor, chosen: Tensor, joined: Tensor) -> Columns:
    """A column `prefix` + name for each of `INTERVAL_NAMES`, over the `chosen` ones of (batch, intervals).

    The chosen intervals count as successive, so that even trigeminy leaves some to compare.
    """
    valid, log_rr = pack(chosen, torch.where(chosen, log_rr, 0))
    count, median = valid.sum(1), masked_median(log_rr, valid)
    neighbours = masked_sum(interval_similarity(log_rr[:, :, None] - log_rr[:, None]), valid[:, None]) - 1
    statistics = {
        f"{prefix}rr": median.exp(),
        f"{prefix}sd": masked_std(log_rr, valid),
        f"{prefix}mad": masked_median((log_rr - median[:, None]).abs(), valid),
        f"{prefix}clustering": masked_mean(neighbours, valid) / (count - 1),
    }
    return {
        f"{prefix}share": count / joined.sum(1),
        **{name: torch.where(count > 2, value, torch.nan) for name, value in statistics.items()},
        **percentile_columns(
            f"{prefix}change_", log_rr.diff().abs(), valid[:, 1:] & (count > 2)[:, None], CHANGE_PERCENTILES
        ),
    }


class BeatTypes(FeatureFamily):
    """How much ectopy a record holds, and how regular its rhythm is without the ectopic beats.

    The `conducted_` columns leave out the intervals next to a V beat, and the `normal_` columns also those
    next to an S beat. AF stays irregular without its PVCs, while sinus rhythm becomes regular.
    """

    columns = (
        *(f"{kind}_{name}" for kind in "sv" for name in ("share", "highest", "second_highest")),
        "ectopic_beats",
        *(f"{prefix}_{name}" for prefix in ("conducted", "normal") for name in INTERVAL_NAMES),
    )

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.types = TypeBeats(fs)

    def forward(self, strips: Strips) -> Columns:
        beats = strips.beats
        _, p_s, p_v = strips.once(self.types).unbind(2)
        columns: Columns = {"ectopic_beats": masked_sum(p_s + p_v, beats.valid)}
        for kind, probability in (("s", p_s), ("v", p_v)):
            ascending = sort_last_axis(probability)
            columns[f"{kind}_share"] = masked_mean(probability, beats.valid)
            columns[f"{kind}_highest"], columns[f"{kind}_second_highest"] = ascending[:, -1], ascending[:, -2]
        for prefix, kept in (("conducted_", p_v < 0.5), ("normal_", p_s + p_v < 0.5)):
            chosen = beats.joined & kept[:, 1:] & kept[:, :-1]
            columns |= regularity(prefix, beats.rr.log(), chosen, beats.joined)
        return columns


class BeatTypeSequence(FeatureFamily):
    """One step per RR interval: the probabilities that the beat which ends it is S, and that it is V.

    Without a waveform, both columns are NaN.
    """

    columns = ("p_s", "p_v")
    needs_waveform = False
    takes_waveform = True
    per_step = True

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.types = TypeBeats(fs)

    def forward(self, strips: Strips) -> Columns:
        if strips.repaired is None:
            return dict.fromkeys(self.columns, torch.full_like(strips.beats.rr, torch.nan))
        return {self.columns: strips.once(self.types)[:, 1:, 1:], VALID: strips.beats.joined}
