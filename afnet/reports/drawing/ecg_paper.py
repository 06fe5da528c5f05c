"""An ECG on standard paper, as inline SVG. Coordinates are tenths of a millimetre."""

import math
from collections.abc import Sequence

import numpy as np
from markupsafe import Markup, escape
from numpy.typing import ArrayLike

from afnet.output.clock import clock, time_of_day

ROW_SECONDS = 10
PER_SECOND, PER_MILLIVOLT = 250, 100  # 25 mm/s and 10 mm/mV
SMALL_SQUARE, LARGE_SQUARE = 10, 50
WIDTH = ROW_SECONDS * PER_SECOND
MIN_HEIGHT, MAX_HEIGHT = 200, 600
HEADROOM = 50  # for the time and the beat marks
SHADE = "#f0c000"
LETTER = "#a50f15"
MIN_PIXELS = 750  # a narrower screen scrolls, so that a small square keeps three pixels


def ecg_paper(
    signal: ArrayLike,
    fs: float,
    beats_seconds: ArrayLike,
    *,
    start_s: float = 0.0,
    midnight_s: float | None = None,
    shaded: ArrayLike = (),
    labels: Sequence[str] = (),
) -> Markup:
    """Draw an ECG in rows of 10 s, at 25 mm/s and 10 mm/mV. A row grows to hold 5.5 mV, and clips beyond.

    Args:
        signal: (samples,) in mV. NaN is left blank.
        fs: The sampling rate in Hz.
        beats_seconds: Beat times from the start of the recording. Beats outside `signal` are not marked.
        start_s: The time of the first sample, in seconds from the start of the recording.
        midnight_s: Seconds from midnight to the start of the recording. If given, rows show the time of day.
        shaded: The (start, end) of each stretch to shade, in seconds from the start of the recording.
        labels: For each beat, a letter to write beside its mark, or an empty string.
    """
    signal = np.asarray(signal, dtype=float)
    seconds = np.arange(len(signal)) / fs
    beats = np.asarray(beats_seconds, dtype=float) - start_s
    letters = np.array([*labels] or [""] * len(beats), dtype=str)
    spans = np.reshape(np.asarray(shaded, dtype=float), (-1, 2)) - start_s
    rows = []
    for start in range(0, math.ceil(len(signal) / fs), ROW_SECONDS):
        first, last = np.searchsorted(seconds, [start, start + ROW_SECONDS])
        inside = (beats >= start) & (beats < min(start + ROW_SECONDS, len(signal) / fs))
        marked = list(zip(beats[inside] - start, letters[inside], strict=True))
        at = start_s + start
        time = clock(at, short=True) if midnight_s is None else time_of_day(midnight_s + at)
        rows.append(_row(seconds[first:last] - start, signal[first:last], marked, time, spans - start))
    return Markup(f'<div class="ecg">{"".join(rows)}</div>')


def _row(
    seconds: np.ndarray,
    millivolts: np.ndarray,
    beats: Sequence[tuple[float, str]],
    time: str,
    spans: np.ndarray,
) -> str:
    finite = np.isfinite(millivolts)
    level = millivolts[finite] * PER_MILLIVOLT if finite.any() else np.zeros(1)
    low, middle, high = np.quantile(level, [0, 0.5, 1])
    squares = math.ceil((high - low + HEADROOM + SMALL_SQUARE) / LARGE_SQUARE)
    height = min(max(squares * LARGE_SQUARE, MIN_HEIGHT), MAX_HEIGHT)
    # Centre the whole range, but never let a spike push the baseline off the paper.
    centre = np.clip((low + high) / 2, middle - height / 3, middle + height / 3)
    y = np.clip((height + HEADROOM) / 2 - (millivolts * PER_MILLIVOLT - centre), -5, height + 5)
    stretches = np.flatnonzero(np.diff(finite, prepend=False, append=False)).reshape(-1, 2)
    trace = "".join(_line(seconds[a:b] * PER_SECOND, y[a:b]) for a, b in stretches)
    marks = "".join(f"M{beat * PER_SECOND:.0f} {HEADROOM}l-8-15h16z" for beat, _ in beats)
    letters = "".join(
        f'<text x="{beat * PER_SECOND + 12:.0f}" y="{HEADROOM + 8}" font-size="36" font-weight="bold" '
        f'fill="{LETTER}">{escape(letter)}</text>'
        for beat, letter in beats
        if letter
    )
    shades = "".join(
        f'<rect x="{a:.0f}" width="{b - a:.0f}" height="{height}" fill="{SHADE}" opacity=".25"/>'
        for a, b in np.clip(spans * PER_SECOND, 0, WIDTH)
        if b > a
    )
    return (
        f'<svg viewBox="0 0 {WIDTH} {height}" style="min-width:{MIN_PIXELS}px;background:#fffafa" role="img" '
        f'aria-label="ECG from {time}, {len(beats)} beats marked">'
        f"{_grid(height, SMALL_SQUARE, 1, '#f6d5d5')}{_grid(height, LARGE_SQUARE, 2, '#e9a5a5')}{shades}"
        f'<path class="trace" d="{trace}" fill="none" stroke="#14181f" stroke-width="2.8" '
        f'stroke-linejoin="round"/><path class="beats" d="{marks}" fill="#0072b2"/>{letters}'
        f'<text x="8" y="30" font-size="32" fill="#3c4654">{time}</text></svg>'
    )


def _grid(height: int, square: int, thickness: int, colour: str) -> str:
    """Grid lines. To keep the file small, all lines of one direction are the dashes of one wide stroke."""
    dashes = f'stroke="{colour}" stroke-dasharray="{thickness} {square - thickness}"'
    return (
        f'<path d="M0 {height // 2}H{WIDTH}" stroke-width="{height}" {dashes}/>'
        f'<path d="M{WIDTH // 2} 0V{height}" stroke-width="{WIDTH}" {dashes}/>'
    )


def _line(x: np.ndarray, y: np.ndarray) -> str:
    """Path data through the lowest and the highest sample of every 12 ms, so that no peak is lost."""
    column = x // 3
    by_height = np.lexsort((y, column))
    starts = np.flatnonzero(np.diff(column, prepend=-1))
    extremes = np.unique([0, *by_height[starts], *by_height[starts - 1], len(x) - 1])
    points = np.stack([x[extremes], y[extremes]], axis=1).round().astype(int)
    steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist())).replace(" -", "-")
    return f"M{points[0, 0]} {points[0, 1]}l{steps or '1 0'}"
