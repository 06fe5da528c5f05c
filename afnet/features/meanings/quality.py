"""Descriptions of the signal-quality features."""

from afnet.features.meanings.phrases import (
    BEAT_MEASURES,
    OF_QRS,
    RATIO,
    SHARE,
    Meaning,
    Meanings,
    percentiles,
    qualified,
)
from afnet.features.quality.consistency import PERCENTILES

DISSIMILARITY = Meaning("Dissimilarity of a beat to all other beats", "1 - correlation")
RESIDUAL = Meaning("RMS of each second after QRST cancellation", OF_QRS)
BACKGROUND = Meaning("Noise and atrial activity in each second, without beats or baseline drift", OF_QRS)
RESIDUAL_SLOPE = Meaning(
    "High-frequency noise in each second (RMS change per 10 ms after QRST cancellation)", OF_QRS
)

QUALITY: dict[str, Meanings] = {
    "noise": {
        "beats_per_second": Meaning("Detected beats per second of intact signal", "per second"),
        "qrs_snr": Meaning("QRS signal-to-noise ratio, against the signal just before it: the mean", RATIO),
    },
    "beat_agreement": {
        "bsqi_count": Meaning(
            "Agreement of two beat detectors (bSQI): the smaller count over the larger", RATIO
        ),
        "bsqi_matched": Meaning(
            "Beats that both of two detectors find, among those that either finds (bSQI)", SHARE
        ),
    },
    "beat_noise": {
        "beat_noise_mean": qualified(DISSIMILARITY, "the mean"),
        "beat_noise_max": qualified(DISSIMILARITY, "the highest"),
    },
    "beat_consistency": {
        column: meaning
        for name, measure in BEAT_MEASURES.items()
        for column, meaning in percentiles(f"{name}_", measure, PERCENTILES).items()
    },
    "signal_quality": {
        **percentiles("residual_rms_", RESIDUAL, PERCENTILES),
        **percentiles("residual_slope_", RESIDUAL_SLOPE, PERCENTILES),
        "quiet_share": Meaning("Seconds with a small residual after QRST cancellation", SHARE),
        "typical_share": Meaning("Beats that correlate well with the median beat", SHARE),
    },
    "saturation": {
        "rail_share": Meaning("Time for which the signal is flat at its highest or lowest value", SHARE),
        "rail_intervals": Meaning("RR intervals in which the signal is flat at such a value", SHARE),
    },
    "background": {
        **percentiles("background_", BACKGROUND, PERCENTILES),
        "background_quiet": Meaning("Seconds with almost no activity between the beats", SHARE),
        "background_loud": Meaning("Seconds with much noise between the beats", SHARE),
        "damaged_share": Meaning("Time lost to gaps, flat runs and spikes", SHARE),
        "farthest_from_beat": Meaning("Largest distance to the nearest beat, which is half of a pause", "s"),
        "silence": Meaning(
            "Largest distance to a beat in a quiet stretch: half a pause, or a whole pause at an end", "s"
        ),
        "beatless_share": Meaning("Seconds that lie in a long stretch without beats", SHARE),
        "beatless_background": Meaning(
            "Noise in the long stretches without beats: low in a true pause", OF_QRS
        ),
    },
}
