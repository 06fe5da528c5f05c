"""Descriptions of the RR-interval and ectopy features."""

from afnet.features.meanings.phrases import (
    BEAT_MEASURES,
    CORRELATION,
    NUMBER,
    OF_LOCAL_RR,
    OF_MEDIAN,
    RATIO,
    SHARE,
    Meaning,
    Meanings,
    percentiles,
    qualified,
)
from afnet.features.rhythm.beat_types import CHANGE_PERCENTILES
from afnet.features.rhythm.distribution import PERCENTILES
from afnet.features.rhythm.ectopy import EARLIEST_BEAT_MEASURES
from afnet.features.rhythm.transitions import KINDS

CHANGE = "difference between successive RR intervals"


def _distribution(prefix: str, among: str) -> Meanings:
    length = Meaning("Length of the RR interval", "s")
    relative = Meaning("RR interval relative to the median", OF_MEDIAN)
    spacing = Meaning("Distance from a point of the Lorenz plot to its nearest neighbour", OF_MEDIAN)
    columns = {
        **percentiles("", length, PERCENTILES),
        **percentiles("relative_", relative, tuple(level for level in PERCENTILES if level != 50)),
        **percentiles("change_", Meaning(f"Absolute {CHANGE}", OF_MEDIAN), PERCENTILES[1:]),
        **percentiles(
            "bend_", Meaning("Absolute second difference of the RR intervals", OF_MEDIAN), (50, 100)
        ),
        **{
            f"change_{lag}": Meaning(f"Difference of an RR interval from {other}: the median", OF_MEDIAN)
            for lag, other in (
                ("lag2", "the one 2 beats earlier"),
                ("lag3", "the one 3 beats earlier"),
                ("best_lag", "the most similar of the three before it"),
            )
        },
        "near_median": Meaning("RR intervals within 5% of the median", SHARE),
        "fastest_run": Meaning("Mean RR interval of the fastest run of five", "s"),
        "slowest_run": Meaning("Mean RR interval of the slowest run of five", "s"),
        "lorenz_spacing": qualified(spacing, "the median"),
        "lorenz_outlier": qualified(spacing, "the highest"),
    }
    return {prefix + name: Meaning(words + among, unit) for name, (words, unit) in columns.items()}


def _regularity(prefix: str, among: str) -> Meanings:
    columns = {
        "share": Meaning("RR intervals", SHARE),
        "rr": Meaning("Median RR interval", "s"),
        "sd": Meaning("Standard deviation of log RR", NUMBER),
        "mad": Meaning("Median absolute deviation of log RR", NUMBER),
        "clustering": Meaning("Pairs of RR intervals that are nearly equal", SHARE),
    }
    change = Meaning(f"Absolute change of log RR {among}", NUMBER)
    return {
        **{prefix + name: Meaning(f"{words} {among}", unit) for name, (words, unit) in columns.items()},
        **percentiles(f"{prefix}change_", change, CHANGE_PERCENTILES),
    }


OF_RANGE = "× range of log RR"

RHYTHM: dict[str, Meanings] = {
    "rr_distribution": _distribution("rr_", ""),
    "nn_distribution": _distribution("nn_", ", counting only beats of typical shape"),
    "beat_types": {
        **{
            f"{kind}_{name}": Meaning(f"Probability that a beat is a {beat}: {which}", SHARE)
            for kind, beat in (("s", "PAC"), ("v", "PVC"))
            for name, which in (
                ("share", "the mean"),
                ("highest", "the highest"),
                ("second_highest", "the second highest"),
            )
        },
        "ectopic_beats": Meaning("Expected number of PACs and PVCs", "count"),
        **_regularity("conducted_", "away from PVCs"),
        **_regularity("normal_", "between normal beats"),
    },
    "rr_variability": {
        "lorenz_correlation": Meaning("Correlation of successive RR intervals (Lorenz plot)", CORRELATION),
        "rr_variance": Meaning("Variance of the RR intervals", "s²"),
        "rr1_variance": Meaning(f"Variance of the {CHANGE}", "s²"),
        "rr2_variance": Meaning("Variance of the second difference of the RR intervals", "s²"),
        "rr_sample_entropy": Meaning("Sample entropy of the RR intervals", "nats"),
        "rr_entropy": Meaning("Shannon entropy of the RR intervals", "bits"),
        "rr1_entropy": Meaning(f"Shannon entropy of the absolute {CHANGE}", "bits"),
    },
    "rr_time": {
        "mean_rr": Meaning("Mean RR interval", "s"),
        "min_rr": Meaning("Shortest RR interval", "s"),
        "max_rr": Meaning("Longest RR interval", "s"),
        "sdnn": Meaning("Standard deviation of the RR intervals (SDNN)", "s"),
        "rmssd": Meaning(f"Root mean square of the {CHANGE} (RMSSD)", "s"),
        "pnn50": Meaning("Successive RR intervals that differ by over 50 ms (pNN50)", SHARE),
        "median_heart_rate": Meaning("Median heart rate", "bpm"),
    },
    "rr_spectrum": {
        "lf_share": Meaning("Normalised LF power of the RR intervals (0.04 to 0.15 Hz)", SHARE),
        "hf_share": Meaning("Normalised HF power of the RR intervals (0.15 to 0.4 Hz)", SHARE),
        "lf_hf_ratio": Meaning("LF/HF power ratio of the RR intervals", RATIO),
    },
    "rr_matching": {
        "cosen": Meaning("Coefficient of sample entropy of the RR intervals (COSEn)", "nats"),
        "nfen": Meaning("Normalised fuzzy entropy of the RR intervals (NFEn)", "nats"),
    },
    "rate_deviation": {
        "mad": Meaning("Median absolute deviation of the heart rate from its trend (MAD)", "per second")
    },
    "af_evidence": {
        "afev": Meaning("AF evidence (AFEv): RR irregularity that premature beats do not explain", NUMBER)
    },
    "transitions": {
        f"{before}_to_{after}": Meaning(f"Transitions from a {before} RR interval to a {after} one", SHARE)
        for before in KINDS
        for after in KINDS
    },
    "rr_scatter": {
        "nec": Meaning("Non-empty 25 ms cells in the plot of RR against its difference (NEC)", "count"),
        "nec_rate": Meaning(
            "Rate of non-empty 25 ms cells in the plot of RR against its difference", "per beat"
        ),
        "ddrr": Meaning("Mean absolute second difference of the RR intervals (ddRR)", "s"),
    },
    "rr_patterns": {
        "rr_largest_cluster": Meaning("RR intervals in the largest cluster of similar lengths", SHARE),
        "rr_clustering": Meaning("Clustering of the RR intervals, as against an even spread", NUMBER),
        "rr_widest_gap": Meaning("Widest gap in the distribution of the RR intervals", OF_RANGE),
        "rr_skew": Meaning("Skew of the RR intervals towards long ones", OF_RANGE),
        **{
            f"rr_alike_{by}": Meaning(f"RR intervals that match the interval at lag {by}", SHARE)
            for by in (1, 2, 3)
        },
        "rr_alike_runs": Meaning("RR intervals that end a run of three similar ones", SHARE),
        "rr_compensated": Meaning(
            "Unequal RR pairs that sum to twice the median (compensatory pauses)", SHARE
        ),
        **{f"rr_echo_{by}": Meaning(f"Autocorrelation of log RR at lag {by}", CORRELATION) for by in (2, 3)},
        "rr_turns": Meaning("Alternation between lengthening and shortening RR intervals", NUMBER),
        "rr_short_spread": Meaning("Spread of the shortest quarter of the RR intervals", OF_RANGE),
        "rr_long_spread": Meaning("Spread of the longest quarter of the RR intervals", OF_RANGE),
    },
    "ectopy": {
        "early_share": Meaning("Premature beats", SHARE),
        "early_typical_share": Meaning(
            "Premature beats with a typical QRS shape, which suggests PACs", SHARE
        ),
        "early_odd_share": Meaning("Premature beats with an atypical QRS shape, which suggests PVCs", SHARE),
        "odd_share": Meaning("Beats with an atypical QRS shape between two clean beats", SHARE),
        "split_share": Meaning("Beats that split one normal RR interval, as false detections do", SHARE),
        "earliest_typical": Meaning("Greatest prematurity of a beat with a typical QRS shape", OF_LOCAL_RR),
        "earliest_odd": Meaning("Greatest prematurity of a beat with an atypical QRS shape", OF_LOCAL_RR),
        "sharpest_rebound": Meaning("Shorter neighbouring RR interval over a beat's own: the highest", RATIO),
        "oddest_beat": Meaning(
            "Greatest dissimilarity of a QRS complex to the median beat's", "1 - correlation"
        ),
        "widest_beat": Meaning("Width of the widest QRS complex", "× median width"),
        "bigeminy_share": Meaning("Premature beats that come two beats after another (bigeminy)", SHARE),
        "trigeminy_share": Meaning("Premature beats that come three beats after another (trigeminy)", SHARE),
        "couplet_share": Meaning("Beats between two short RR intervals, as in a couplet", SHARE),
        "odd_pair_likeness": Meaning(
            "Correlation of two successive atypical QRS complexes: the highest", CORRELATION
        ),
        "longest_pause": Meaning(
            "Excess of the longest pause over the local median RR interval", OF_LOCAL_RR
        ),
        "doubled_share": Meaning(
            "RR intervals of about twice the local median, as with a dropped beat", SHARE
        ),
        "earliest": Meaning("Prematurity of the most premature beat", OF_LOCAL_RR),
        "earliest_span": Meaning(
            "Sum of the RR intervals before and after the most premature beat", OF_LOCAL_RR
        ),
        **{
            f"earliest_{name}": qualified(BEAT_MEASURES[name], "the most premature beat")
            for name in EARLIEST_BEAT_MEASURES
        },
    },
    "findings": {
        "ventricular_seconds": Meaning(
            "Time in ventricular tachycardia, flutter or fibrillation", "s of the strip"
        ),
        "pause_seconds": Meaning("Longest pause of 3 s or more that the waveform confirms", "s of the strip"),
        "af_seconds": Meaning("Longest stretch of AF that was located beat by beat", "s of the strip"),
        "af_share": Meaning("Time in the stretches of AF that were located beat by beat", SHARE),
    },
}
