"""Build a series of beats from RR intervals or from beat times, and check it against the file's clock."""

import logging
from pathlib import Path

import numpy as np

from afnet.errors import AfnetError
from afnet.io.limits import check_duration
from afnet.io.recording import BeatSeries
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
    sharp, broad = _peakedness(changes), _peakedness(seconds[4:] - seconds[:-4])
    if level[1:] @ level[:-1] < 0.9 * (level @ level):
        return bool(persistence < 0 or sharp < 0.65)
    if persistence < 0 and (sharp > 0.65 or broad < 0.6):  # a PAC or PVC and its pause
        return True
    restless = np.median(np.abs(changes)) > 0.004 * seconds.mean()
    return bool(restless and persistence < 0.9 and broad < (0.6 if persistence < 0.6 else 0.5))


def _peakedness(changes: np.ndarray) -> float:
    """Return the share of the energy of `changes` that lies in their largest tenth."""
    energy = np.sort(changes**2)
    return float(energy[len(energy) * 9 // 10 :].sum() / (energy.sum() or 1))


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


def from_intervals(path: Path, values: np.ndarray, unit: str, clock: np.ndarray | None) -> BeatSeries:
    """The first beat is at time 0. `clock`, in seconds, is often arrival time, so it only finds gaps.

    An empty `unit` is inferred.
    """
    if not (unit := unit or infer_unit(values)):
        raise AfnetError(f"{path}: its values are not the size of RR intervals in ms or s. Check --unit.")
    if (values < 0).any():
        raise AfnetError(
            f"{path}: has negative RR intervals. If it is a waveform, it needs a unit such as mV."
        )
    if clock is not None:
        is_new = _rows_within_clock(path, values * SECONDS[unit], clock)
        values, clock = values[is_new], clock[is_new]
    known = np.isfinite(values) & (values > 0)
    rr = values[known] * SECONDS[unit]
    if not len(rr):
        raise AfnetError(f"{path}: holds no RR interval.")
    median = float(np.median(rr))
    if not USUAL_RR[0] * 0.8 <= median <= USUAL_RR[1] * 1.2:
        raise AfnetError(f"{path}: its median RR interval would be {median:.3g} s. Check --unit: ms or s.")

    # An empty cell is one interval of unknown length, unless the clock knows better.
    gaps = (np.diff(np.flatnonzero(known), prepend=np.argmax(known) - 1) - 1) * median
    if clock is not None and np.isfinite(clock[known]).sum() > 1:
        late = _lost_time(rr, clock[known])
        gaps = np.where(late > 0, late, gaps)
    before = np.flatnonzero(gaps > 0)
    steps = np.insert(rr, before, gaps[before])
    times = np.concatenate([[0.0], np.cumsum(steps)])
    check_duration(path, float(times[-1]))
    return BeatSeries(
        path.stem, times, np.insert(rr <= LONGEST_RR, before, False), float(times[-1]), stored_in=unit
    )


def from_times(path: Path, times: np.ndarray, seconds: float = 0.0) -> BeatSeries:
    """Build beats from their times in seconds. A beat that is marked twice counts once."""
    times = np.unique(times[np.isfinite(times)])
    if len(times) < 2 or times[0] < 0:
        raise AfnetError(f"{path}: marks no run of beats. Use a file of beats, such as .qrs, not of rhythms.")
    seconds = max(seconds, float(times[-1]))
    check_duration(path, seconds)
    return BeatSeries(path.stem, times, np.diff(times) <= LONGEST_RR, seconds)


def _rows_within_clock(path: Path, rr: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """Mark the rows that are new beats. A chest strap repeats its last interval until it has another."""
    valid = np.isfinite(rr) & (rr > 0)
    if np.isfinite(clock[valid]).sum() < 2:
        return np.ones(len(rr), bool)
    rr_sum, elapsed, slack = _rr_sum_and_clock_span(rr[valid], clock[valid])
    if rr_sum <= elapsed + slack:
        if rr_sum < 0.9 * elapsed - slack and valid.all():
            message = (
                "%s: its RR intervals fill only %.0f s of the %.0f s that its clock spans: beats are missing"
            )
            logger.warning(message, path, rr_sum, elapsed)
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
        raise AfnetError(
            f"{mismatch}. Some may be repeated. Keep one row for each beat, or remove the times."
        )
    logger.warning("%s", mismatch)
    return np.ones(len(rr), bool)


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
    lag = min(
        (clock[stamped] - ends[stamped], clock[stamped] - (ends - rr)[stamped]),
        key=lambda lag: float(np.median(np.abs(np.diff(lag)))),
    )
    rises = np.diff(lag)
    tolerance = LATE_SECONDS["exact" if np.quantile(np.abs(rises), 0.8) < 0.02 else "jittered"]
    lost, last_gap = np.zeros(len(rr)), 0
    for row in (np.flatnonzero(rises > tolerance) + 1).tolist():
        # After a late packet the lag soon returns to its old level. After lost beats it stays.
        lasting = lag[row : row + 30].min() - lag[max(last_gap, row - 5) : row].min()
        if lasting > tolerance:
            lost[stamped[row]], last_gap = lasting, row
    return lost
