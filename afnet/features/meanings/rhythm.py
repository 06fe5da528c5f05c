"""Words for the families over the timing of beats."""

from afnet.features.meanings.phrases import (
    BEAT_MEASURES,
    CORRELATION,
    NUMBER,
    OF_MEDIAN,
    OF_USUAL,
    RATIO,
    SHARE,
    Meaning,
    Meanings,
    percentiles,
    qualified,
)
from afnet.features.rhythm.distribution import PERCENTILES
from afnet.features.rhythm.ectopy import OF_EARLIEST
from afnet.features.rhythm.transitions import KINDS

CHANGE = "change from one interval to the next"
BEND = "unevenness of three intervals in a row (how much their change changes)"


def _distribution(prefix: str, among: str) -> Meanings:
    length = Meaning("Interval between beats", "s")
    relative = Meaning("Interval between beats, against the median one", OF_MEDIAN)
    spacing = Meaning("Distance from a point of the Lorenz plot to the nearest other", OF_MEDIAN)
    columns = {
        **percentiles("", length, PERCENTILES),
        **percentiles("relative_", relative, tuple(level for level in PERCENTILES if level != 50)),
        **percentiles("change_", Meaning(f"Size of the {CHANGE}", OF_MEDIAN), PERCENTILES[1:]),
        **percentiles("bend_", Meaning(BEND.capitalize(), OF_MEDIAN), (50, 100)),
        **{
            f"change_{lag}": Meaning(f"How far an interval differs from {other}: the median", OF_MEDIAN)
            for lag, other in (
                ("lag2", "the one 2 beats earlier"),
                ("lag3", "the one 3 beats earlier"),
                ("best_lag", "the most similar of the three before it"),
            )
        },
        "near_median": Meaning("Intervals within 5% of the median one", SHARE),
        "fastest_run": Meaning("Mean interval of the fastest run of five", "s"),
        "slowest_run": Meaning("Mean interval of the slowest run of five", "s"),
        "lorenz_spacing": qualified(spacing, "the median"),
        "lorenz_outlier": qualified(spacing, "the highest"),
    }
    return {prefix + name: Meaning(words + among, unit) for name, (words, unit) in columns.items()}


OF_RANGE = "× range of intervals"

RHYTHM: dict[str, Meanings] = {
    "rr_distribution": _distribution("rr_", ""),
    "nn_distribution": _distribution("nn_", ", counting only beats of typical shape"),
    "rr_variability": {
        "lorenz_correlation": Meaning("How closely each interval follows the one before", CORRELATION),
        "rr_variance": Meaning("Variance of the intervals between beats", "s²"),
        "rr1_variance": Meaning(f"Variance of the {CHANGE}", "s²"),
        "rr2_variance": Meaning("Variance of the change in the intervals' changes", "s²"),
        "rr_sample_entropy": Meaning("How seldom runs of intervals repeat (sample entropy)", "nats"),
        "rr_entropy": Meaning("Variety of the intervals' lengths (entropy)", "bits"),
        "rr1_entropy": Meaning(f"Variety in the size of the {CHANGE} (entropy)", "bits"),
    },
    "rr_time": {
        "mean_rr": Meaning("Mean interval between beats", "s"),
        "min_rr": Meaning("Shortest interval between beats", "s"),
        "max_rr": Meaning("Longest interval between beats", "s"),
        "sdnn": Meaning("Standard deviation of the intervals between beats", "s"),
        "rmssd": Meaning(f"Root mean square of the {CHANGE}", "s"),
        "pnn50": Meaning("Intervals that differ from the one before by over 50 ms", SHARE),
        "median_heart_rate": Meaning("Median heart rate", "per minute"),
    },
    "rr_spectrum": {
        "lf_share": Meaning("Slow swings of the intervals (0.04 to 0.15 Hz), among slow and fast", SHARE),
        "hf_share": Meaning("Fast swings of the intervals (0.15 to 0.4 Hz), among slow and fast", SHARE),
        "lf_hf_ratio": Meaning("Slow swings of the intervals over fast ones, by power", RATIO),
    },
    "rr_matching": {
        "cosen": Meaning("Unpredictability of the next interval, allowing for rate (sample entropy)", "nats"),
        "nfen": Meaning("Unpredictability of the next interval, allowing for rate (fuzzy entropy)", "nats"),
    },
    "rate_deviation": {
        "mad": Meaning("How far the heart rate strays from its trend: the median", "per second")
    },
    "af_evidence": {
        "afev": Meaning("Scatter of the intervals' changes, less what steady or early beats explain", NUMBER)
    },
    "transitions": {
        f"{before}_to_{after}": Meaning(f"Pairs in which a {before} interval precedes a {after} one", SHARE)
        for before in KINDS
        for after in KINDS
    },
    "rr_scatter": {
        "nec": Meaning("Different combinations of an interval and its change, to 25 ms", "count"),
        "nec_rate": Meaning("Rate of new combinations of an interval and its change, to 25 ms", "per beat"),
        "ddrr": Meaning(f"Mean {BEND}", "s"),
    },
    "rr_patterns": {
        "rr_largest_cluster": Meaning("Intervals in the largest cluster of like lengths", SHARE),
        "rr_clustering": Meaning("How far intervals gather in clusters rather than spread evenly", NUMBER),
        "rr_widest_gap": Meaning("The widest range of lengths that few intervals have", OF_RANGE),
        "rr_skew": Meaning("How much further long intervals reach than short ones", OF_RANGE),
        **{
            f"rr_alike_{by}": Meaning(f"Intervals that repeat the one {by} before them", SHARE)
            for by in (1, 2, 3)
        },
        "rr_alike_runs": Meaning("Intervals that end a run of three like ones", SHARE),
        "rr_compensated": Meaning("Pairs of unlike intervals that together last two usual ones", SHARE),
        **{
            f"rr_echo_{by}": Meaning(f"How an interval follows the one {by} before it", CORRELATION)
            for by in (2, 3)
        },
        "rr_turns": Meaning("How often a longer interval is followed by a shorter, and back", NUMBER),
        "rr_short_spread": Meaning("Spread of the shortest quarter of the intervals", OF_RANGE),
        "rr_long_spread": Meaning("Spread of the longest quarter of the intervals", OF_RANGE),
    },
    "ectopy": {
        "early_share": Meaning("Beats that come early", SHARE),
        "early_typical_share": Meaning(
            "Beats that come early with a typical shape, as atrial ones do", SHARE
        ),
        "early_odd_share": Meaning("Beats that come early with an odd shape, as ventricular ones do", SHARE),
        "odd_share": Meaning("Beats of odd shape between two sound ones", SHARE),
        "split_share": Meaning("Beats that split one usual interval in two, as false ones do", SHARE),
        "earliest_typical": Meaning("How early the earliest beat of typical shape comes", OF_USUAL),
        "earliest_odd": Meaning("How early the earliest beat of odd shape comes", OF_USUAL),
        "sharpest_rebound": Meaning("The shorter of an interval's neighbours over it: the highest", RATIO),
        "oddest_beat": Meaning("How unlike the median beat's the oddest QRS complex is", "1 - correlation"),
        "widest_beat": Meaning("Width of the widest QRS complex", "× median width"),
        "bigeminy_share": Meaning("Early beats that come two beats after another (bigeminy)", SHARE),
        "trigeminy_share": Meaning("Early beats that come three beats after another (trigeminy)", SHARE),
        "couplet_share": Meaning("Beats between two short intervals, as in a pair of early beats", SHARE),
        "odd_pair_likeness": Meaning("Likeness of two odd QRS complexes in a row: the highest", CORRELATION),
        "longest_pause": Meaning("How far the longest pause exceeds the usual interval", OF_USUAL),
        "doubled_share": Meaning("Beats after about twice the usual interval, as if one were dropped", SHARE),
        "earliest": Meaning("How early the earliest beat comes", OF_USUAL),
        "earliest_span": Meaning("The intervals before and after the earliest beat, together", OF_USUAL),
        **{f"earliest_{name}": qualified(BEAT_MEASURES[name], "the earliest beat") for name in OF_EARLIEST},
    },
}
