"""The median beat in millivolts, with its sign: what a reader of a calibrated twelve-lead ECG measures."""

from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.features.stages.alignment import BEFORE, QRS, RATE, AlignBeats, span

# In hundredths of a second from the beat's main deflection.
SAMPLE_TIMES = (-16, -6, -4, -3, -2, 0, 2, 4, 6, 8, 10, 14, 18, 22, 26, 30, 36)
SAMPLE_COLUMNS = {f"mv_at_{10 * t}ms".replace("-", "minus_"): BEFORE + t for t in SAMPLE_TIMES}
ST_AND_T = span(0.14, 0.44)


class BeatAmplitudes(FeatureFamily):
    """Unlike `MedianBeat`, these depend on gain and polarity, so they suit named, calibrated leads."""

    columns = (
        *("qrs_max_mv", "qrs_min_mv", "qrs_net_area", "qrs_peak_order", "t_max_mv", "t_min_mv"),
        *SAMPLE_COLUMNS,
    )

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.align = AlignBeats(fs)

    def forward(self, strips: Strips) -> Columns:
        aligned = strips.once(self.align)
        beat = aligned.median / aligned.gain
        qrs = beat[:, QRS]
        (highest, highest_at), (lowest, lowest_at) = qrs.max(1), (-qrs).max(1)
        return {
            "qrs_max_mv": highest,
            "qrs_min_mv": -lowest,
            "qrs_net_area": qrs.sum(1) * (1000 / RATE),
            "qrs_peak_order": (highest_at - lowest_at) / (QRS.stop - QRS.start),
            "t_max_mv": beat[:, ST_AND_T].amax(1),
            "t_min_mv": beat[:, ST_AND_T].amin(1),
            **{name: beat[:, index] for name, index in SAMPLE_COLUMNS.items()},
        }
