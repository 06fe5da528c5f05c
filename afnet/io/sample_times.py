"""Derive the sampling rate, and the gaps between runs of samples, from a column of times."""

import logging
from pathlib import Path

import numpy as np

from afnet.errors import AfnetError
from afnet.io.contents import Segments
from afnet.io.limits import MAX_RATE, MIN_RATE, check_duration, check_rate
from afnet.io.rates import resolve_rate
from afnet.io.units import SECONDS

logger = logging.getLogger(__name__)

CHUNK = 2**20
# The highest rate that times without a unit may imply. The range is narrow enough that only one unit fits.
HIGHEST_INFERRED_RATE = 2500.0
SCALES = (1.0, 1e-3, 1e-6, 1e-9)
SINCE_1970 = (9e8, 4e9)  # seconds, from 1998 to 2096
LONGEST_STEP_BACK = 0.25  # seconds by which a clock may be corrected
LONGEST_DELIVERY_SECONDS = 1.0  # a radio link hands over samples in bursts, up to this far apart


def rate_and_segments(path: Path, times: np.ndarray, unit: str, fs: float | None) -> tuple[float, Segments]:
    """Return the rate in Hz and the runs between gaps. Overwrites `times`, and infers an empty `unit`."""
    remove = "Remove the times" + ("." if fs else ", and give the rate with --fs.")
    _forget_repeats(times)
    _fill_missing(path, times)
    origin = float(times[0])
    times -= origin
    steps = np.diff(times[:CHUNK])
    if not (steps > 0).any() or times[-1] <= 0:
        raise AfnetError(f"{path}: its time column does not advance. {remove}")
    scale = SECONDS[unit] if unit else _infer_scale(path, origin, steps, fs)
    times *= scale
    steps *= scale
    check_duration(path, float(times[-1]))

    period, longest, even = _ordinary_steps(steps)
    if not even:
        if fs is None:
            delivered = steps[steps < max(LONGEST_DELIVERY_SECONDS, 2 * period)]
            if delivered.sum() > len(delivered) / MIN_RATE:
                check_rate(path, float(f"{1 / delivered.mean():.2g}"), "the rate of its time column")
            raise AfnetError(f"{path}: its times are too uneven to give a sampling rate. Give it with --fs.")
        period, longest = 1 / fs, LONGEST_DELIVERY_SECONDS
    jumps = _find_jumps(path, times, back=period if even else longest, forward=longest)
    leaps = times[jumps] - times[jumps - 1]
    covered, count = float(times[-1] - leaps.sum()), len(times) - 1 - len(jumps)
    if covered <= 0:
        raise AfnetError(f"{path}: its times do not fit its samples. {remove}")
    rate = count / covered
    rounding = (longest - period if even else longest) * np.sqrt(len(jumps) + 1)
    # Prefer the round or the stated rate where the times cannot tell it from the measured one.
    rate = next((r for r in (fs, round(rate)) if r and abs(count / r - covered) <= rounding), round(rate, 6))
    check_rate(path, rate if rate > 0.99 * MIN_RATE else float(f"{rate:.2g}"), "the rate of its time column")
    rate = resolve_rate(path, float(rate), fs)

    missing = np.rint(leaps * rate).astype(np.int64) - 1
    # A packet with a wrong stamp gives two jumps that cancel, and no sample is missing.
    cancel = (4 * np.abs(missing[1:] + missing[:-1]) <= np.abs(missing[1:]) + 2) & (np.diff(jumps) < 5 * rate)
    missing[np.flatnonzero(cancel & (missing[1:] * missing[:-1] < 0))[:, None] + [0, 1]] = 0
    if (missing < 0).any():
        logger.warning("%s: its clock steps back. The rows are read in order, and some may be repeated", path)
    laid_out = Segments.around_gaps(len(times), jumps, np.maximum(missing, 0))
    starts = laid_out.starts
    probes = np.linspace(0, len(times) - 1, 1000).astype(np.int64)
    segments = np.searchsorted(starts, probes, side="right") - 1
    drift = times[probes] - times[starts[segments]] - (probes - starts[segments]) / rate
    if np.abs(drift).max() > 0.1 + 2 * longest + 0.002 * covered:
        raise AfnetError(f"{path}: its sampling rate changes along the file. Split it there, or resample it.")
    return rate, laid_out


def epoch_scale(time: float) -> float | None:
    """Return the seconds per unit if `time` has the size of a Unix time, and otherwise None."""
    return next((scale for scale in SCALES if SINCE_1970[0] < time * scale < SINCE_1970[1]), None)


def lasting_delays(lag: np.ndarray, tolerance: float, before: int, after: int) -> np.ndarray:
    """Return each row's rise in `lag` that lasts `after` rows. A late packet is caught up, but no loss is."""
    delays, last = np.zeros(len(lag)), 0
    for row in (np.flatnonzero(np.diff(lag) > tolerance) + 1).tolist():
        if (rise := lag[row : row + after].min() - lag[max(last, row - before) : row].min()) > tolerance:
            delays[row], last = rise, row
    return delays


def _forget_repeats(times: np.ndarray) -> None:
    """Set repeated timestamps to NaN where many rows share each one, as with whole seconds."""
    changes = np.count_nonzero(np.diff(times[:CHUNK]))
    if 2 <= changes < len(times[:CHUNK]) / 8:
        times[np.concatenate([[True], times[1:] == times[:-1]])] = np.nan


def _fill_missing(path: Path, times: np.ndarray) -> None:
    """Interpolate the rows without a time, as where only the first sample of a packet has one."""
    known = np.isfinite(times)
    if known.sum() < 2:
        raise AfnetError(f"{path}: has too few rows with a time to be a recording.")
    if not known.all():
        rows = np.flatnonzero(known)
        stamps = times[rows]
        paces = np.diff(stamps) / np.diff(rows)
        if len(paces) == 2 and rows[1] == 1 and abs(paces[1] - paces[0]) > 0.01 * paces[0]:
            raise AfnetError(f"{path}: its last time does not fit its first step. Rows may be missing.")
        usual = np.median(paces)
        paces = np.append(np.where(paces < 1.5 * usual, paces, usual), usual)  # the excess is a gap
        for first in range(0, len(times), CHUNK):
            absent = first + np.flatnonzero(~known[first : first + CHUNK])
            before = np.maximum(np.searchsorted(rows, absent) - 1, 0)
            times[absent] = stamps[before] + (absent - rows[before]) * paces[before]


def _infer_scale(path: Path, origin: float, steps: np.ndarray, fs: float | None) -> float:
    """Seconds per unit of a time column that does not state its unit."""
    step, _, even = _ordinary_steps(steps)
    if not even:  # samples arrive in bursts, so only the mean step is meaningful
        step = float(np.mean(np.minimum(steps, np.quantile(steps[steps > 0], 0.999)))) or step
    if (scale := epoch_scale(origin)) and 1 / MAX_RATE < step * scale < 0.5:
        return scale
    if abs(step - 1) < 1e-9:  # sample numbers, or milliseconds at 1000 Hz
        if fs is None:
            raise AfnetError(f"{path}: counts its samples, but does not state their rate. Give it with --fs.")
        return 1 / fs
    for scale in SCALES:
        rate = 1 / step / scale
        if MIN_RATE * 0.999 <= rate <= HIGHEST_INFERRED_RATE or (fs and 0.5 < rate / fs < 2):
            return scale
    if fs is not None and step > 0:  # the ticks of some other clock
        return 1 / step / fs
    slow = next((rate for scale in SCALES if 1 < (rate := 1 / step / scale) < MIN_RATE), None)
    doubt = f"gives {slow:.2g} Hz, which is too low, or has an unusual unit" if slow else "has no clear unit"
    raise AfnetError(f"{path}: its time column {doubt}. Name the unit in the header, as in time [ms].")


def _ordinary_steps(steps: np.ndarray) -> tuple[float, float, bool]:
    """The mean step within a run, the longest step that is no gap, and whether the clock keeps to a grid."""
    typical = float(np.median(steps[steps > 0]))
    near = steps[(steps >= 0) & (steps < 2.5 * typical)]
    # A clock that ticks about as often as the samples come gives steps of 1, 1, 2 ticks with none missing.
    coarse = abs(np.log10(typical) - round(np.log10(typical))) < 1e-3 and np.mean(near > 1.6 * typical) > 0.08
    ordinary = near if coarse else near[near < 1.6 * typical]
    period = float(ordinary.mean())
    longest = float(np.quantile(ordinary[ordinary > 0], 0.95)) + 0.5 * max(period, typical * (not coarse))
    multiples = steps[steps > longest] / period
    off_grid = np.abs(multiples - np.rint(multiples)) > 0.02
    often = len(multiples) > max(0.005 * len(steps), 2)
    in_bursts = often and np.median(multiples) * len(multiples) > len(steps)
    return period, longest, not in_bursts and off_grid.sum() <= max(0.02 * len(steps), 2)


def _find_jumps(path: Path, times: np.ndarray, *, back: float, forward: float) -> np.ndarray:
    """Return the rows that follow a gap, or a small and rare step back."""
    jumps = []
    for first in range(0, len(times) - 1, CHUNK):
        steps = np.diff(times[first : first + CHUNK + 1])
        if steps.min() < -max(back, LONGEST_STEP_BACK) or np.sum(steps < -back) > 0.02 * len(steps) + 2:
            row = first + int(np.argmax(steps < -back))
            problem = f"its time runs backwards after {times[row]:.3f} s, at data row {row + 2}"
            raise AfnetError(f"{path}: {problem}. Sort the rows by time, or split the file there.")
        jumps.append(first + 1 + np.flatnonzero((steps > forward) | (steps < -back)))
    return np.concatenate(jumps)
