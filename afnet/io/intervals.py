"""Build a series of beats from RR intervals or from beat times, and check it against the file's clock."""

import logging
from pathlib import Path

import numpy as np

from afnet.errors import AfnetError
from afnet.io.limits import check_duration
from afnet.io.recording import BeatSeries
from afnet.io.sample_times import lasting_delays
from afnet.io.units import SECONDS

logger = logging.getLogger(__name__)

USUAL_RR = (0.25, 2.5)  # seconds; every heart's median RR interval lies in this range
LONGEST_RR = 10.0  # anything longer is lost signal
LATE_SECONDS = {"exact": 0.2, "jittered": 1.5}


def infer_unit(values: np.ndarray) -> str:
    """Return "s" or "ms", whichever gives the values the size of RR intervals, or "" if neither does."""
    positive = values[values > 0]
    median = float(np.median(positive)) if len(positive) else 0.0
    return next((unit for unit in ("s", "ms") if USUAL_RR[0] <= median * SECONDS[unit] <= USUAL_RR[1]), "")


def looks_like_rr_intervals(values: np.ndarray) -> bool:
    """Whether an unnamed column can only be RR intervals.

    Raw converter counts also lie around 500 or 1000. But a waveform stays close to its last value, and moves
    mostly in its QRS complexes. A slowly drifting heart rate stays close too, but never stops changing.
    """
    values = values[np.isfinite(values)]
    unit = infer_unit(values)
    if len(values) < 8 or not unit or values.min() < 0:
        return False
    seconds = values * SECONDS[unit]
    if np.mean((seconds > 0.2) & (seconds < 3)) < 0.95:
        return False
    changes = np.diff(seconds)
    if not changes.any():
        return False
    level = seconds - seconds.mean()
    persistence = changes[1:] @ changes[:-1] / (changes @ changes)
    # Over four steps, a QRS complex stands out even from noise.
    sharp, broad = peakedness(changes), peakedness(seconds[4:] - seconds[:-4])
    restless = np.median(np.abs(changes)) > 0.004 * seconds.mean()
    slopes = np.convolve(changes, np.bartlett(11), "same")
    # PACs, PVCs and AF make intervals alternate, in bursts or by far more than noise moves a waveform.
    if persistence < 0 and (sharp > 0.55 or np.abs(changes).mean() > 0.08 * seconds.mean()):
        return True
    if _recurrence(slopes**2) > 0.4:
        if peakedness(slopes) > max(0.55, sharp + 0.05):  # steep slopes that recur are QRS complexes
            return False
    elif restless and persistence < 0.45 and peakedness(slopes) < sharp + 0.2:
        return True
    if level[1:] @ level[:-1] < 0.9 * (level @ level):
        return bool(persistence < 0 or sharp < 0.65)
    if persistence < 0 and broad < 0.6:
        return True
    return bool(restless and persistence < 0.9 and broad < (0.6 if persistence < 0.6 else 0.5))


def peakedness(changes: np.ndarray) -> float:
    """Return the share of the energy of `changes` that lies in their largest tenth."""
    energy = np.sort(changes**2)
    return float(energy[len(energy) * 9 // 10 :].sum() / (energy.sum() or 1))


def _recurrence(values: np.ndarray) -> float:
    """Return the highest autocorrelation at a lag of 30 or more, which a beat of a waveform would span."""
    products = np.correlate(values - values.mean(), values - values.mean(), "full")[len(values) - 1 :]
    return float(products[30:].max(initial=0) / (products[0] or 1))


def is_running_sum(times: np.ndarray, rr: np.ndarray) -> bool:
    """Whether uneven times step by the intervals beside them, both in seconds. A time may mark either end."""
    steps = np.diff(times)
    if len(steps) < 3 or np.mean(np.abs(np.diff(steps)) > 1e-4) < 0.2:
        return False
    return any(np.mean((np.abs(steps - own) < 0.002) & (own > 0.1)) > 0.9 for own in (rr[1:], rr[:-1]))


def are_intervals_of(times: np.ndarray, values: np.ndarray) -> bool:
    """Whether `values` are the RR intervals between `times`, each in either s or ms."""
    unit = infer_unit(values)
    return bool(unit) and any(is_running_sum(times * scale, values * SECONDS[unit]) for scale in (1, 1e-3))


def are_rates_of(times: np.ndarray, values: np.ndarray) -> bool:
    """Whether `values` are heart rates, one for each of these beat times: they fall as the steps grow."""
    if not any(could_be_beat_times(times * scale) for scale in (1, 1e-3)):
        return False
    signs = [np.sign(np.diff(times, 2).round(6) * np.diff(own)) for own in (values[1:], values[:-1])]
    return any(np.sum(sign < 0) > 5 * np.sum(sign > 0) + 10 for sign in signs)


def beat_time_scale(values: np.ndarray, unit: str, fs: float | None) -> float:
    """Return the seconds per unit that make `values` beat times, or 0. With `fs`, integers count samples."""
    counts_samples = bool(fs) and not (values % 1 > 0).any()
    scales = [SECONDS[unit]] if unit else [1 / fs, 1.0] if fs and counts_samples else [1.0]
    return next((scale for scale in scales if could_be_beat_times(values * scale)), 0.0)


def could_be_beat_times(seconds: np.ndarray) -> bool:
    """Whether rising values step as irregularly and as far as heartbeats do."""
    steps = np.diff(seconds[np.isfinite(seconds)])
    return len(steps) > 1 and bool(np.ptp(steps) > 1e-6) and infer_unit(steps) == "s"


def from_beat_column(path: Path, seconds: np.ndarray, *, is_clock: bool = False) -> BeatSeries:
    """Build beats from their times. Times of day and Unix times are counted from the first beat."""
    seconds = seconds[np.isfinite(seconds)]
    if not len(seconds) or (np.diff(seconds) < 0).any():
        raise AfnetError(f"{path}: the times of its beats run backwards. Sort them, or split the file there.")
    return from_times(path, seconds - (seconds[0] if is_clock or not 0 <= seconds[0] < 86_400 else 0.0))


def from_intervals(
    path: Path, values: np.ndarray, unit: str, clock: np.ndarray | None, doubtful: np.ndarray | None = None
) -> BeatSeries:
    """The first beat is at time 0. `clock`, in seconds, is often arrival time, so it only finds gaps.

    An empty `unit` is inferred. The intervals that `doubtful` marks take their time, but count as gaps.
    """
    if not unit and clock is not None:
        unit = next((unit for unit in SECONDS if is_running_sum(clock, values * SECONDS[unit])), "")
    if not (unit := unit or infer_unit(values)):
        raise AfnetError(f"{path}: its values are not the size of RR intervals in ms or s. Check --unit.")
    if (values < 0).any():
        raise AfnetError(f"{path}: has negative RR intervals. If it is a waveform, give --unit mV or uV.")
    known = np.isfinite(values) & (values > 0)
    rows = np.ones(len(values), bool) if clock is None else _new_rows(path, values * SECONDS[unit], clock)
    empty_before = np.diff(np.cumsum(rows & ~known)[known & rows], prepend=np.inf).clip(0)
    known &= rows
    rr = values[known] * SECONDS[unit]
    if not len(rr):
        raise AfnetError(f"{path}: holds no RR interval.")
    median = float(np.median(rr))
    if not USUAL_RR[0] * 0.8 <= median <= USUAL_RR[1] * 1.2:
        raise AfnetError(f"{path}: its median RR interval would be {median:.3g} s. Check --unit: ms or s.")

    # An empty cell is one interval of unknown length, unless the clock knows better.
    gaps, confirmed = empty_before * median, False
    if clock is not None and np.isfinite(clock[known]).sum() > 1:
        gaps, confirmed = _gaps_by_clock(path, rr, clock[known], gaps)
    before = np.flatnonzero(gaps > 0)
    steps = np.insert(rr, before, gaps[before])
    times = np.concatenate([[0.0], np.cumsum(steps)])
    check_duration(path, float(times[-1]))
    joined = np.insert((rr <= LONGEST_RR) & (True if doubtful is None else ~doubtful[known]), before, False)
    return BeatSeries(path.stem, times, joined, float(times[-1]), stored_in=unit, unit_is_certain=confirmed)


def from_times(path: Path, times: np.ndarray, seconds: float = 0.0) -> BeatSeries:
    """Build beats from their times in seconds. A beat that is marked twice counts once."""
    times = np.unique(times[np.isfinite(times)])
    if len(times) < 2 or times[0] < 0:
        raise AfnetError(f"{path}: marks no run of beats. Use a file of beats, such as .qrs, not of rhythms.")
    seconds = max(seconds, float(times[-1]))
    check_duration(path, seconds)
    return BeatSeries(path.stem, times, np.diff(times) <= LONGEST_RR, seconds)


def _new_rows(path: Path, rr: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """Mark the rows that are new beats. A chest strap repeats its last interval until it has another."""
    valid = np.isfinite(rr) & (rr > 0)
    if np.isfinite(clock[valid]).sum() < 2:
        return np.ones(len(rr), bool)
    rr_sum, elapsed, slack = _rr_sum_and_clock_span(rr[valid], clock[valid])
    if rr_sum <= elapsed + slack:
        return np.ones(len(rr), bool)
    is_new = np.append(True, rr[1:] != rr[:-1])
    if np.isfinite(clock[valid & is_new]).sum() > 1:
        fresh, spanned, slack = _rr_sum_and_clock_span(rr[valid & is_new], clock[valid & is_new])
        # A few true neighbours are equal too, so the rest may fall a little short.
        if 0.95 * elapsed - slack <= fresh <= spanned + slack:
            message = "%s: leaving out %d repeated RR intervals: they made %.0f s of beats in %.0f s"
            logger.warning(message, path, np.sum(~is_new), rr_sum, elapsed)
            return is_new
    mismatch = f"{path}: its RR intervals add up to {rr_sum:.0f} s, but its clock spans {elapsed:.0f} s"
    if rr_sum > 1.07 * elapsed + slack:
        raise AfnetError(f"{mismatch}. Some may be repeated. Keep one row for each beat, or drop the times.")
    logger.warning("%s", mismatch)
    return np.ones(len(rr), bool)


def _gaps_by_clock(
    path: Path, rr: np.ndarray, clock: np.ndarray, empty: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Return the gap before each interval, and whether intervals and gaps then account for the clock."""
    lost = _lost_time(rr, clock)
    rr_sum, elapsed, slack = _rr_sum_and_clock_span(rr, clock)
    unexplained = elapsed - rr_sum - lost[lost <= LONGEST_RR].sum()
    # A logger that writes a row each second leaves the cell empty in a second without a beat.
    empty = empty * ((lost == 0) & (unexplained > empty[lost == 0].sum() / 2 - 3))
    # Of the slack, 2.4% serves only sums that are too long.
    if unexplained - empty.sum() > slack - 0.024 * elapsed or rr_sum + empty.sum() < 0.9 * elapsed - slack:
        message = "%s: its RR intervals fill only %.0f s of its clock's %.0f s, so beats are missing"
        logger.warning(message, path, rr_sum, elapsed)
    return lost + empty, abs(elapsed - rr_sum) <= slack


def _rr_sum_and_clock_span(rr: np.ndarray, clock: np.ndarray) -> tuple[float, float, float]:
    """Return the sum of the intervals, the clock's span without gaps, and the tolerance, in seconds."""
    stamped = np.flatnonzero(np.isfinite(clock))
    steps = np.maximum(np.diff(clock[stamped]), 0)
    lost = _lost_time(rr, clock)
    elapsed = float(steps.sum() - lost[lost > LONGEST_RR].sum())
    tick = min(float(steps[steps > 0].min(initial=60)), 60)
    # Some straps count in 1/1024 s, which is 2.4% too many.
    slack = 0.03 * elapsed + 3 + tick + min(float(rr.max()), LONGEST_RR)
    return float(rr[stamped[0] + 1 : stamped[-1] + 1].sum()), elapsed, slack


def _lost_time(rr: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """The seconds that passed unrecorded before each interval."""
    stamped = np.flatnonzero(np.isfinite(clock))
    ends = np.cumsum(rr)
    # A row's time may mark either end of its interval.
    lags = clock[stamped] - ends[stamped], clock[stamped] - (ends - rr)[stamped]
    lag = min(lags, key=lambda lag: float(np.median(np.abs(np.diff(lag)))))
    tolerance = LATE_SECONDS["exact" if np.quantile(np.abs(np.diff(lag)), 0.8) < 0.02 else "jittered"]
    lost = np.zeros(len(rr))
    lost[stamped] = lasting_delays(lag, tolerance, 5, 30)
    return lost
