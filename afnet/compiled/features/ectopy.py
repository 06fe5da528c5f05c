"""The twin of `Ectopy`."""

import numpy as np
from torch import Tensor

from afnet.compiled.basics.jit import Floats, Floats2, f32, kernel
from afnet.compiled.basics.records import record_intervals, table
from afnet.compiled.basics.statistics import median, rolling_quantile
from afnet.features.family import Strips
from afnet.features.rhythm.ectopy import EARLIEST_BEAT_MEASURES, Ectopy

READ = (*EARLIEST_BEAT_MEASURES, "qrs_to_previous")
QRS_LIKENESS, BEAT_LIKENESS, WIDTH, TO_PREVIOUS = map(
    READ.index, ("qrs_likeness", "beat_likeness", "width", "qrs_to_previous")
)
COLUMNS, AT_EARLIEST = len(Ectopy.columns), Ectopy.columns.index("earliest")
SHARES = tuple(i for i, name in enumerate(Ectopy.columns) if name.endswith("share"))
MAXIMA = tuple(i for i in range(AT_EARLIEST) if i not in SHARES)


@kernel
def ectopy(intervals: Floats, measures: Floats2) -> np.ndarray:
    """`measures` has a row for each of `READ`, and a column for each beat."""
    beats, out = measures.shape[1], np.full(COLUMNS, np.nan, np.float32)
    # Entry i + 1 is for beat i, so that every beat has a neighbour on both sides.
    rr, clean = np.full(beats + 2, np.nan, np.float32), np.zeros(beats + 2, np.bool_)
    for beat in range(beats):
        rr[beat + 1] = intervals[beat - 1] if beat else np.nan
        clean[beat + 1] = measures[BEAT_LIKENESS, beat] > f32(0.7)
    local_rr, usual_width = rolling_quantile(rr, 3, 0.5, np.nan), median(measures[WIDTH])
    premature, counts = np.zeros(beats + 3, np.bool_), np.zeros(len(SHARES), np.float32)
    previous_is_odd = False
    for beat in range(beats):
        previous, own, following, local = rr[beat], rr[beat + 1], rr[beat + 2], local_rr[beat + 1]
        prematurity, both = f32(1) - own / local, (own + following) / local
        is_typical, clean_neighbours = measures[QRS_LIKENESS, beat] > f32(0.9), clean[beat] & clean[beat + 2]
        is_odd, candidate, has_previous = (
            not is_typical,
            clean_neighbours & (both > f32(1.4)),
            not np.isnan(previous),
        )
        is_early = (
            candidate
            & has_previous
            & (own < f32(0.85) * max(local, previous))
            & (following > f32(1.15) * own)
        )
        premature[beat + 3] = is_early
        shares = (
            is_early,
            is_early & is_typical,
            is_early & is_odd,
            is_odd & clean_neighbours,
            both < f32(1.2),
            is_early & premature[beat + 1],
            is_early & premature[beat],
            (prematurity > f32(0.15)) & (following < f32(0.85) * local),
            abs(prematurity + f32(1)) < f32(0.15),
        )
        maxima = (
            (prematurity, candidate & is_typical),
            (prematurity, candidate & is_odd),
            (min(previous, following) / own, candidate & has_previous),
            (f32(1) - measures[QRS_LIKENESS, beat], candidate),
            (measures[WIDTH, beat] / usual_width, candidate),
            (measures[TO_PREVIOUS, beat], is_odd & previous_is_odd),
            (-prematurity, clean[beat + 1] & clean[beat] & (own > 0)),
        )
        for i in range(len(SHARES)):
            counts[i] += shares[i]
            out[SHARES[i]] = counts[i] / f32(beats)
        for i in range(len(MAXIMA)):
            value, applies = maxima[i]
            if applies and not value <= out[MAXIMA[i]]:
                out[MAXIMA[i]] = value
        if candidate and not prematurity <= out[AT_EARLIEST]:
            out[AT_EARLIEST], out[AT_EARLIEST + 1] = prematurity, both
            for i in range(len(measures) - 1):
                out[AT_EARLIEST + 2 + i] = measures[i, beat]
        previous_is_odd = is_odd
    return out


class Twin(Ectopy):
    def forward(self, strips: Strips) -> Tensor:  # type: ignore[override]
        by_name = strips.once(self.measures)
        records = zip(
            record_intervals(strips.beats), np.stack([by_name[name].numpy() for name in READ], 1), strict=True
        )
        return table(ectopy(rr, measures[:, : len(rr) + 1].copy()) for rr, measures in records)
