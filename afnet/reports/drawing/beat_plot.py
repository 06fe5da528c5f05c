"""An ECG on standard paper with its typed beats and findings, as a figure. Coordinates are seconds and mm."""

import math
import numbers
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from afnet.beats.classification import classify_beats, one_signal
from afnet.errors import AfnetError
from afnet.findings.finding import TITLES
from afnet.output.clock import clock
from afnet.reports.drawing.ecg_paper import ROW_SECONDS, SHADE
from afnet.reports.drawing.figures import INK, MUTED, PALETTE
from afnet.signal.devices import resolve_device
from afnet.signal.sampling_rate import check_sampling_rate
from afnet.strips.findings import lead_findings

MM_PER_SECOND, MM_PER_MILLIVOLT, MM_PER_INCH = 25, 10, 25.4
LOWEST_TRACE, HIGHEST_TRACE, LABEL_MM, LANE_MM, MARGIN_MM = 1.5, 45, 5, 5, 9
LONGEST_SECONDS, CONTEXT_SECONDS = 600, 120
TYPE_COLOURS = {"N": MUTED, "S": PALETTE[0], "V": PALETTE[1]}
BEAT_COLOURS = {"pac": TYPE_COLOURS["S"], "pvc": TYPE_COLOURS["V"]}
LEGEND = "N normal    S supraventricular ectopic    V ventricular ectopic"


def plot(ecg: Any, fs: float, *, start_s: float = 0, seconds: float = 60, device: str = "auto") -> Figure:
    """Draw an ECG on standard paper, with each beat's type from `classify_beats`, and with its findings.

    Each row holds 10 s at 25 mm/s. The scale is 10 mm/mV, unless the trace would then be too tall or too
    small to read. The figure states its scale. Beats and findings are found with two minutes of context on
    each side. A PVC or a PAC is shaded, and any other finding has a named bar under its stretch.

    Args:
        ecg: One lead of shape (samples,), in mV and with NaN in gaps.
        fs: The sampling rate in Hz, from 64 to 20,000.
        start_s: The time at which the drawing starts, in seconds.
        seconds: The most that is drawn, up to 600 s.
        device: "auto", "cpu", "cuda" or "cuda:N".

    Returns:
        A pyplot figure with one pair of axes. Show it with `pyplot.show()`, or save it with `savefig`.

    Raises:
        AfnetError: If the input is not one row of numbers, or the rate or the stretch is out of range.

    Examples:
        >>> import afnet
        >>> from sleepecg import get_toy_ecg
        >>> ecg, fs = get_toy_ecg()
        >>> figure = afnet.plot(ecg, fs, start_s=60, seconds=20)
        >>> figure.axes[0].get_title("left")
        '1:00 to 1:20 of 5:00, at 25 mm/s and 10 mm/mV'
    """
    signal, fs = one_signal(ecg), check_sampling_rate(fs)
    length = len(signal) / fs
    if not isinstance(seconds, numbers.Real) or not 1 / fs <= float(seconds) <= LONGEST_SECONDS:
        raise AfnetError(f"seconds must be over 0 and at most {LONGEST_SECONDS}, not {seconds!r}.")
    if not isinstance(start_s, numbers.Real) or not 0 <= float(start_s) <= length - 1 / fs:
        raise AfnetError(f"start_s must lie within the signal, which lasts {length:g} s, not {start_s!r}.")
    first, context = round(start_s * fs), round(CONTEXT_SECONDS * fs)
    drawn = signal[first : first + round(seconds * fs)].astype(float)
    drawn[np.isinf(drawn)] = np.nan
    analysed, lead_in = signal[max(first - context, 0) : first + len(drawn) + context], min(first, context)
    beats = classify_beats(analysed, fs, device=device)
    beats["sample"] -= lead_in
    findings = _findings_within(analysed, fs, lead_in / fs, len(drawn) / fs, device)
    lanes = [name for name in findings if name not in BEAT_COLOURS]

    per_row = round(ROW_SECONDS * fs)
    starts = range(0, len(drawn), per_row)
    rows = [drawn[start : start + per_row] for start in starts]
    ranges = np.array([_range_of(row) for row in rows])
    gain = _gain(float(np.median(np.ptp(ranges, axis=1))))
    trace_mm = 5 * math.ceil(np.clip(gain * np.ptp(ranges, axis=1).max() + 2, 15, HIGHEST_TRACE + 5) / 5)
    row_mm, reach = LABEL_MM + trace_mm + LANE_MM * len(lanes), trace_mm / 2 + LABEL_MM
    axes = _paper(len(rows), row_mm)
    for number, (start, row, limits) in enumerate(zip(starts, rows, ranges, strict=True)):
        top = -number * row_mm
        height = np.clip(gain * (row - limits.mean()), -reach, reach)
        axes.plot(np.arange(len(row)) / fs, top - LABEL_MM - trace_mm / 2 + height, color=INK, linewidth=0.7)
        for sample, kind in zip(beats["sample"] - start, beats["type"], strict=True):
            if 0 <= sample < len(row):
                style: Any = {"color": TYPE_COLOURS[kind], "weight": "normal" if kind == "N" else "bold"}
                axes.text(sample / fs, top - 4, kind, ha="center", size=9, **style)
        in_row = {name: np.clip(spans - start / fs, 0, len(row) / fs) for name, spans in findings.items()}
        _draw_findings(axes, in_row, lanes, top, LABEL_MM + trace_mm)
    middles = -(np.arange(len(rows)) + 0.5) * row_mm
    axes.set_yticks(middles, [clock((first + start) / fs, short=True) for start in starts])
    since, until, total = (
        clock(time, short=True) for time in (first / fs, (first + len(drawn)) / fs, length)
    )
    scale = f"{MM_PER_SECOND} mm/s and {gain:g} mm/mV"
    axes.set_title(f"{since} to {until} of {total}, at {scale}", loc="left", size=9, color=INK)
    axes.set_title(LEGEND, loc="right", size=9, color=MUTED)
    named = ", ".join(TITLES[name] for name in findings) or "none"
    axes.set_xlabel(f"Findings: {named}", loc="left", size=9, color=INK, labelpad=1)
    assert isinstance(axes.figure, Figure)
    return axes.figure


def _findings_within(
    signal: np.ndarray, fs: float, start_s: float, seconds: float, device: str
) -> dict[str, np.ndarray]:
    """The (stretches, 2) seconds from `start_s` of each finding that reaches into the drawing."""
    ((by_name, _),) = lead_findings([signal], fs, resolve_device(device))
    spans = {
        name: np.array([(one.start_s, one.end_s) for one in found]) - start_s
        for name, found in by_name.items()
    }
    return {name: times for name, times in spans.items() if np.diff(times.clip(0, seconds)).any()}


def _draw_findings(
    axes: Axes, spans: dict[str, np.ndarray], lanes: list[str], top: float, trace_mm: float
) -> None:
    """Draw one row's findings. Each name in `lanes` has its own line under the trace."""
    for name, times in spans.items():
        for start, end in times[times[:, 1] > times[:, 0]]:
            if name in lanes:
                bottom = top - trace_mm - LANE_MM * (lanes.index(name) + 1)
                axes.broken_barh(
                    [(start, end - start)], (bottom + 0.5, LANE_MM - 1), color=SHADE, alpha=0.5, lw=0
                )
                # A label must not run off the paper, however late its stretch starts.
                at, side = (start + 0.04, "left") if start < ROW_SECONDS - 1.5 else (end - 0.04, "right")
                axes.text(at, bottom + LANE_MM / 2, TITLES[name], ha=side, va="center", size=8, color=INK)
            else:
                style: Any = {"color": BEAT_COLOURS[name], "alpha": 0.13, "lw": 0}
                axes.broken_barh([(start, end - start)], (top - trace_mm, trace_mm), **style)


def _range_of(row: np.ndarray) -> np.ndarray:
    """The lowest and the highest value, without a brief spike."""
    return np.nanquantile(row, [0.0005, 0.9995]) if np.isfinite(row).any() else np.zeros(2)


def _gain(height: float) -> float:
    """The mm for each mV: the standard gain, halved or doubled until a trace of this height is readable."""
    mm = MM_PER_MILLIVOLT * height
    if not mm or LOWEST_TRACE <= mm <= HIGHEST_TRACE:
        return MM_PER_MILLIVOLT
    return MM_PER_MILLIVOLT * 2.0 ** math.floor(math.log2((HIGHEST_TRACE if mm > HIGHEST_TRACE else 15) / mm))


def _paper(rows: int, row_mm: int) -> Axes:
    """Axes with a grid of 1 mm and 5 mm, whose size in print is true."""
    width, height, left = ROW_SECONDS * MM_PER_SECOND, rows * row_mm, 2 * MARGIN_MM
    page = np.array([left + width + MARGIN_MM, height + 2 * MARGIN_MM])
    figure = pyplot.figure(figsize=tuple(page / MM_PER_INCH), layout="none")
    axes = figure.add_axes((left / page[0], MARGIN_MM / page[1], width / page[0], height / page[1]))
    for square, colour, line in ((1, "#f6d5d5", 0.3), (5, "#e9a5a5", 0.6)):
        style: Any = {"colors": colour, "linewidth": line, "zorder": 0}
        axes.vlines(np.arange(0, width + 1, square) / MM_PER_SECOND, -height, 0, **style)
        axes.hlines(-np.arange(0, height + 1, square), 0, ROW_SECONDS, **style)
    axes.set(xlim=(0, ROW_SECONDS), ylim=(-height, 0), facecolor="#fffafa")
    axes.set_xticks(range(ROW_SECONDS + 1), [f"+{second} s" for second in range(ROW_SECONDS + 1)])
    axes.tick_params(length=0, labelsize=8, labelcolor=MUTED)
    axes.spines[:].set_color("#e9a5a5")
    axes.grid(visible=False)
    return axes
