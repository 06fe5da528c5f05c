"""Beat series from RR intervals or from beat times."""

from pathlib import Path

import numpy as np

from afnet.errors import AfnetError
from afnet.io.limits import check_duration
from afnet.io.recording import BeatSeries
from afnet.io.units import SECONDS

USUAL_RR = (0.25, 2.5)  # seconds; the median of any heart
LONGEST_RR = 10.0  # anything longer is lost signal
LATE_SECONDS = {"exact": 0.2, "jittered": 1.5}


def infer_unit(values: np.ndarray) -> str:
    """Whichever of s and ms makes the values RR intervals, or else nothing."""
    positive = values[values > 0]
    median = float(np.median(positive)) if len(positive) else 0.0
    return next((unit for unit in ("s", "ms") if USUAL_RR[0] <= median * SECONDS[unit] <= USUAL_RR[1]), "")


def clearly_intervals(values: np.ndarray) -> bool:
    """Whether an unnamed column can only be RR intervals.

    Raw converter counts also lie around 500 or 1000. But a waveform moves smoothly, and mostly in its
    QRS complexes, whereas a short interval tends to be followed by a longer one.
    """
    values = values[np.isfinite(values)]
    unit = infer_unit(values)
    if len(values) < 8 or not unit or values.min() < 0:
        return False
    seconds = values * SECONDS[unit]
    if np.mean((seconds > 0.2) & (seconds < 3)) < 0.95:
        return False
    changes = np.diff(seconds)
    energy = np.sort(changes**2)
    if not energy.any():
        return False
    persistence = changes[1:] @ changes[:-1] / energy.sum()
    peakedness = energy[len(energy) * 9 // 10 :].sum() / energy.sum()
    level = seconds - seconds.mean()
    smooth = persistence > 0.3 and level[1:] @ level[:-1] > 0.9 * (level @ level)
    return bool(persistence < -0.15 or (peakedness < 0.65 and not smooth))


def from_intervals(path: Path, values: np.ndarray, unit: str, clock: np.ndarray | None) -> BeatSeries:
    """The first beat is at time 0. `clock`, in seconds, is often arrival time, so it only finds gaps."""
    if (values < 0).any():
        raise AfnetError(f"{path}: has negative RR intervals. If it is a waveform, give --fs and --unit mV.")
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
        late = _lost_time(path, rr, clock[known])
        gaps = np.where(late > 0, late, gaps)
    before = np.flatnonzero(gaps > 0)
    steps = np.insert(rr, before, gaps[before])
    times = np.concatenate([[0.0], np.cumsum(steps)])
    check_duration(path, float(times[-1]))
    return BeatSeries(path.stem, times, np.insert(rr <= LONGEST_RR, before, False), float(times[-1]))


def from_times(path: Path, times: np.ndarray, seconds: float = 0.0) -> BeatSeries:
    """A beat that is marked twice counts once."""
    times = np.unique(times[np.isfinite(times)])
    if len(times) < 2 or times[0] < 0:
        raise AfnetError(f"{path}: marks no run of beats. Use a file of beats, such as .qrs, not of rhythms.")
    seconds = max(seconds, float(times[-1]))
    check_duration(path, seconds)
    return BeatSeries(path.stem, times, np.diff(times) <= LONGEST_RR, seconds)


def _lost_time(path: Path, rr: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """The seconds that passed unrecorded before each interval."""
    stamped = np.flatnonzero(np.isfinite(clock))
    ends = np.cumsum(rr)
    # A row's time may mark either end of its interval.
    lag = min(
        (clock[stamped] - ends[stamped], clock[stamped] - (ends - rr)[stamped]),
        key=lambda lag: float(np.median(np.abs(np.diff(lag)))),
    )
    elapsed = np.maximum(np.diff(clock[stamped]), 0).sum()
    if ends[stamped[-1]] - ends[stamped[0]] > 1.1 * elapsed + 60:
        raise AfnetError(
            f"{path}: its RR intervals add up to more time than its time column spans. "
            "Keep one row for each beat, or remove that column."
        )
    rises = np.diff(lag)
    tolerance = LATE_SECONDS["exact" if np.quantile(np.abs(rises), 0.8) < 0.02 else "jittered"]
    lost, settled = np.zeros(len(rr)), 0
    for row in (np.flatnonzero(rises > tolerance) + 1).tolist():
        # A late delivery is soon caught up. Lost beats never are.
        lasting = lag[row : row + 30].min() - lag[max(settled, row - 5) : row].min()
        if lasting > tolerance:
            lost[stamped[row]], settled = lasting, row
    return lost
