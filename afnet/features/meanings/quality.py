"""Words for the families that tell signal from noise."""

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

UNLIKE = Meaning("How unlike a beat is to all the others", "1 - correlation")
LEFT_OVER = Meaning("Size of what is left in a second once its beats are removed", OF_QRS)
BACKGROUND = Meaning("Noise and atrial waves in a second, without its beats and its drift", OF_QRS)
HISS = Meaning("Hiss in a second, as the step per 10 ms once its beats are removed", OF_QRS)

QUALITY: dict[str, Meanings] = {
    "noise": {
        "beats_per_second": Meaning("Beats found, over the undamaged time", "per second"),
        "qrs_snr": Meaning("Size of a QRS complex over that of the signal just before it: the mean", RATIO),
    },
    "beat_agreement": {
        "bsqi_count": Meaning("Agreement of two beat detectors: the smaller count over the larger", RATIO),
        "bsqi_matched": Meaning("Beats that two detectors both find, among all that either does", SHARE),
    },
    "beat_noise": {
        "beat_noise_mean": qualified(UNLIKE, "the mean"),
        "beat_noise_max": qualified(UNLIKE, "the highest"),
    },
    "beat_consistency": {
        column: meaning
        for name, measure in BEAT_MEASURES.items()
        for column, meaning in percentiles(f"{name}_", measure, PERCENTILES).items()
    },
    "signal_quality": {
        **percentiles("residual_rms_", LEFT_OVER, PERCENTILES),
        **percentiles("residual_slope_", HISS, PERCENTILES),
        "quiet_share": Meaning("Seconds that are quiet once their beats are removed", SHARE),
        "typical_share": Meaning("Beats that look like the median beat", SHARE),
    },
    "background": {
        **percentiles("background_", BACKGROUND, PERCENTILES),
        "background_quiet": Meaning("Seconds with almost nothing between their beats", SHARE),
        "background_loud": Meaning("Seconds with much noise between their beats", SHARE),
        "damaged_share": Meaning("Time lost to gaps, flat runs and spikes", SHARE),
        "farthest_from_beat": Meaning("The furthest that any moment lies from a beat: half of a pause", "s"),
        "silence": Meaning(
            "The furthest from a beat in a quiet stretch: half a pause, or all of one at an end", "s"
        ),
        "beatless_share": Meaning("Seconds that lie in a long stretch without beats", SHARE),
        "beatless_background": Meaning(
            "Noise in the long stretches without beats: low in a true pause", OF_QRS
        ),
    },
}
