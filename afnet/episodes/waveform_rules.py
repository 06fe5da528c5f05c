"""How the waveform corrects what RR intervals suggest: it rejects noise, and tells ectopy from AF.

Both rules are logistic regressions over local means of `BeatEvidence`. Their weights are fitted on the
even-numbered Challenge 2017 records by `python -m benchmarks.episodes_waveform`, which prints them.
"""

import numpy as np

from afnet.beats.evidence import SAME_SHAPE
from afnet.episodes.beat_scan import ScannedBeats
from afnet.episodes.interval_model import IntervalModel

NOISE_WEIGHTS = {"constant": 4.0, "twin": -9.18, "background": 17.84}
AF_WEIGHTS = {
    "constant": 0.34,
    "all_intervals": 0.24,
    "same_shape_intervals": 0.3,
    "shape_changes": -2.69,
    "p_wave": -5.54,
    "p_visible": 0.31,
}

NOISE_RADIUS, RHYTHM_RADIUS = 6, 12  # intervals
ODDS_LIMIT = 6.0
ENOUGH_SAME_SHAPE = 0.3  # under this share, as in bigeminy, too few such intervals are left to judge by
HALF_VISIBLE = 0.03  # the mean `p_weight` at which P-wave evidence counts half

Terms = dict[str, np.ndarray]


def local_mean(x: np.ndarray, weights: np.ndarray, radius: int) -> np.ndarray:
    """A weighted mean under a Hann window. Zero where nothing has weight."""
    if not len(x):
        return np.zeros(0)
    window = np.hanning(2 * radius + 3)[1:-1]
    summed, weight = (np.convolve(values, window)[radius:-radius] for values in (x * weights, weights))
    return summed / np.maximum(weight, 1e-9)


def weigh(terms: Terms, weights: dict[str, float]) -> np.ndarray:
    return np.sum([weights[name] * values for name, values in terms.items()], axis=0) + weights["constant"]


def noise_terms(beats: ScannedBeats) -> Terms:
    return {
        name: local_mean(beats.evidence[name], beats.joined, NOISE_RADIUS) for name in ("twin", "background")
    }


def is_noise(beats: ScannedBeats) -> np.ndarray:
    """For each interval, whether the waveform around it is too noisy to read."""
    return weigh(noise_terms(beats), NOISE_WEIGHTS) > 0


def af_terms(beats: ScannedBeats, readable: np.ndarray, model: IntervalModel) -> Terms:
    """The model hears the intervals twice: all of them, and only those between beats of one shape."""
    rr, evidence = np.diff(beats.times), beats.evidence
    same_shape = evidence["like_previous"] > SAME_SHAPE
    share = local_mean(same_shape, readable, RHYTHM_RADIUS)
    of_all = of_same = model.log_odds(rr, readable)
    if (judged := same_shape & readable).any() and (judged != readable).any():
        kept = same_shape | ~readable
        odds = model.log_odds(rr[kept], readable[kept])[readable[kept]]
        of_same = np.interp(beats.times[1:], beats.times[1:][judged], odds)
        of_same = of_all + (of_same - of_all) * (share / ENOUGH_SAME_SHAPE).clip(max=1)
    support = local_mean(evidence["p_weight"], readable, RHYTHM_RADIUS)
    visible = support / (support + HALF_VISIBLE)
    return {
        "all_intervals": of_all.clip(-ODDS_LIMIT, ODDS_LIMIT),
        "same_shape_intervals": of_same.clip(-ODDS_LIMIT, ODDS_LIMIT),
        "shape_changes": 1 - share,
        "p_wave": visible * local_mean(evidence["p_wave"], evidence["p_weight"] * readable, RHYTHM_RADIUS),
        "p_visible": visible,
    }


def af_log_odds(beats: ScannedBeats, readable: np.ndarray, model: IntervalModel) -> np.ndarray:
    return weigh(af_terms(beats, readable, model), AF_WEIGHTS)
