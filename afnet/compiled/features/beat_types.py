"""The twin of the family `BeatTypes`."""

import math

import numpy as np
from torch import Tensor

from afnet.compiled.basics.elementary import exp
from afnet.compiled.basics.jit import Floats, Single, f32, kernel
from afnet.compiled.basics.records import record_intervals, table
from afnet.compiled.basics.statistics import ascending, median, quantile, variance
from afnet.features.family import Strips
from afnet.features.rhythm.beat_types import BeatTypes
from afnet.features.rhythm.patterns import SIMILARITY_SIGMA


@kernel
def regularity(log_rr: Floats, joined: int) -> tuple[Single, ...]:
    """The columns of `INTERVAL_NAMES`, from the chosen intervals and the number of all that are intact."""
    count, nan = len(log_rr), f32(np.nan)
    share = f32(count) / f32(joined)
    if count <= 2:
        return share, nan, nan, nan, nan, nan, nan, nan
    middle, similarity = median(log_rr), 0.0
    deviations, changes = np.empty(count, np.float32), np.empty(count - 1, np.float32)
    for i in range(count):
        deviations[i] = abs(log_rr[i] - middle)
        if i:
            changes[i - 1] = abs(log_rr[i] - log_rr[i - 1])
        for other in range(i):
            score = (log_rr[i] - log_rr[other]) / f32(SIMILARITY_SIGMA)
            similarity += exp(f32(-0.5) * score * score)
    changes = ascending(changes)
    return (
        share,
        f32(math.exp(float(middle))),
        np.sqrt(variance(log_rr)),
        median(deviations),
        quantile(changes, 0.25),
        quantile(changes, 0.5),
        quantile(changes, 0.75),
        f32(2 * similarity / count / (count - 1)),
    )


class Twin(BeatTypes):
    def forward(self, strips: Strips) -> Tensor:  # type: ignore[override]
        beats, types = strips.beats, strips.once(self.types).numpy()
        # torch's logarithm rounds its own way, and a tree may split at the very value of a regular rhythm.
        records = zip(
            record_intervals(beats), beats.rr.log().numpy(), types, beats.valid.numpy(), strict=True
        )
        return table(_columns(rr, log_rr[: len(rr)], p[:, 1:], valid) for rr, log_rr, p, valid in records)


def _columns(rr: np.ndarray, log_rr: np.ndarray, ectopic: np.ndarray, valid: np.ndarray) -> list[float]:
    ectopic, joined = ectopic[: max(len(rr) + 1, 2)], ~np.isnan(rr)
    totals, highest = ectopic.sum(0, np.float64), np.sort(ectopic, 0)[-2:]
    shares = totals / max(np.count_nonzero(valid), 1)
    columns = [
        *(x for kind in (0, 1) for x in (shares[kind], highest[1, kind], highest[0, kind])),
        totals.sum(),
    ]
    for kept in (ectopic[:, 1] < 0.5, ectopic[:, 0] + ectopic[:, 1] < 0.5):
        columns += regularity(log_rr[joined & (kept[1:] & kept[:-1])[: len(rr)]], int(joined.sum()))
    return columns
