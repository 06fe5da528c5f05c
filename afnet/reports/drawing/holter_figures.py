"""The figures of the report on a long recording."""

import math
from itertools import pairwise

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from afnet.episodes.detection import Analysis
from afnet.episodes.timeline import Timeline, af_spans, ventricular_spans
from afnet.metrics import spans
from afnet.output.clock import DAY, time_of_day
from afnet.reports.drawing.figures import CLASS_COLOURS, INK, MUTED, RULE, embed, new_figure

AF_COLOUR, AF_FILL, UNREADABLE_FILL = CLASS_COLOURS["A"], "#f7d9c2", "#e3e6ea"
PAUSE_COLOUR, VENTRICULAR_COLOUR = "#7b3294", "#b3001b"
RATE_BINS, SHORTEST_BIN_SECONDS = 720, 5.0
WIDE, NARROW = 10.2, 3.6  # inches; a page holds each figure at both widths, and shows the one that fits
UNIT_NAMES = {1: "Seconds", 60: "Minutes", 3600: "Hours"}
TACHOGRAM_SECONDS = 40  # seconds to either side of an onset


def rate_and_rhythm(analysis: Analysis) -> list[Markup]:
    """A figure of heart rate and AF for each day. A last day of up to six hours joins the day before."""
    seconds = analysis.timeline.seconds
    starts = [day * DAY for day in range(max(1, math.ceil(seconds / DAY - 0.25)))]
    return [
        _rate_figure(analysis, start, end) for start, end in zip(starts, [*starts[1:], seconds], strict=True)
    ]


def _rate_figure(analysis: Analysis, start: float, end: float) -> Markup:
    edges = np.linspace(start, end, int(np.clip((end - start) / SHORTEST_BIN_SECONDS, 1, RATE_BINS)) + 1)
    beats, readable, timeline = analysis.beats.times, analysis.beats.counted, analysis.timeline
    times, rr = beats[1:][readable], np.diff(beats)[readable]
    bounds = np.searchsorted(times, edges)
    low, mean, high = np.array([_rate_range(rr[a:b]) for a, b in pairwise(bounds)]).T
    origin = timeline.start_s_of_day or 0
    unit = 3600 if end > 7200 else 60 if end > 180 else 1
    shown = np.array([[start, end]])
    af = spans.intersection(af_spans(timeline), shown)
    unreadable = spans.intersection(spans.union(timeline.unreadable), shown)
    ventricular = spans.intersection(ventricular_spans(timeline), shown)
    pauses = [pause for pause in timeline.pauses if start <= pause.start_s < end]

    pictures = []
    for width in (WIDE, NARROW):
        figure, axes = new_figure(width, 2.6)
        full_height = axes.get_xaxis_transform()
        for time_spans, shading, colour, row in (
            (unreadable, UNREADABLE_FILL, MUTED, 0.92),
            (af, AF_FILL, AF_COLOUR, 0.96),
            (ventricular, "#f3b9c1", VENTRICULAR_COLOUR, 0.96),
        ):
            bars = list(
                zip((time_spans[:, 0] + origin) / unit, spans.lengths(time_spans) / unit, strict=True)
            )
            axes.broken_barh(bars, (0, 1), transform=full_height, facecolor=shading, zorder=0)
            # The outline keeps an episode of seconds visible on the scale of a day.
            axes.broken_barh(bars, (row, 0.04), transform=full_height, color=colour, linewidth=0.4)
        for confirmed in (False, True):
            at = [(pause.start_s + origin) / unit for pause in pauses if pause.confirmed == confirmed]
            fill = PAUSE_COLOUR if confirmed else "white"
            axes.plot(at, [0.04] * len(at), "^", ms=5, color=PAUSE_COLOUR, mfc=fill, transform=full_height)
        onsets = (ventricular.mean(1) + origin) / unit
        axes.plot(onsets, [0.92] * len(onsets), "v", ms=6, color=VENTRICULAR_COLOUR, transform=full_height)
        middles = ((edges[:-1] + edges[1:]) / 2 + origin) / unit
        axes.fill_between(middles, low, high, color=CLASS_COLOURS["N"], alpha=0.22, linewidth=0)
        axes.plot(middles, mean, color=INK, linewidth=0.8)
        top = min(max(1.15 * np.nan_to_num(high).max(), 130), 300)
        axes.set(xlim=((start + origin) / unit, (max(end, 1) + origin) / unit), ylim=(20, top))
        axes.set(ylabel="Heart rate (bpm)")
        _time_axis(axes, unit, timeline.start_s_of_day is not None, width)
        pictures.append(
            embed(figure, "Heart rate over time, with AF and unreadable time shaded", raster=True)
        )
    return _responsive(*pictures)


def _time_axis(axes: Axes, unit: int, of_day: bool, width: float) -> None:
    """Label an x axis whose unit is `unit` seconds. With `of_day`, the axis counts from midnight."""
    ticks = 12 if width == WIDE else 4
    axes.xaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 3, 6, 10], integer=True))
    axes.set_xlabel("Time of day" if of_day else f"{UNIT_NAMES[unit]} from the start")
    if of_day:
        axes.xaxis.set_major_formatter(
            FuncFormatter(lambda x, _: time_of_day(x * unit)[: 5 if unit > 1 else 8])
        )


def _rate_range(rr: np.ndarray) -> tuple[float, float, float]:
    """The 10th percentile, the mean and the 90th percentile of the heart rate, in bpm."""
    if not len(rr):
        return math.nan, math.nan, math.nan
    ordered, tenth = np.sort(rr), len(rr) // 10
    return 60 / ordered[-1 - tenth], 60 / rr.mean(), 60 / ordered[tenth]


def burden_by_hour(timeline: Timeline) -> Markup:
    """The AF burden and the unreadable share of each hour."""
    bounds = np.array([0, *(hour["end_s"] for hour in timeline.hours)])
    burden = np.array([hour["burden"] for hour in timeline.hours])
    unreadable = np.array([hour["unreadable_s"] for hour in timeline.hours]) / np.diff(bounds)
    pictures, edges = [], (bounds + (timeline.start_s_of_day or 0)) / 3600
    for width in (WIDE, NARROW):
        figure, axes = new_figure(width, 2.4)
        axes.stairs(np.nan_to_num(burden), edges, fill=True, color=AF_COLOUR, label="AF burden")
        axes.stairs(unreadable, edges, baseline=None, color=MUTED, linewidth=1.5, label="Unreadable")
        axes.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.02))
        _time_axis(axes, 3600, timeline.start_s_of_day is not None, width)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        figure.legend(loc="outside upper right", ncols=2, frameon=False, fontsize=9)
        pictures.append(embed(figure, "AF burden and unreadable time in each hour"))
    return _responsive(*pictures)


def _responsive(wide: Markup, narrow: Markup) -> Markup:
    return Markup('<div class="on-wide">{}</div><div class="on-narrow">{}</div>').format(wide, narrow)


def onset_tachogram(analysis: Analysis, onset: float) -> Markup:
    """The RR intervals around an onset, as plain SVG. Hundreds of Matplotlib figures would take minutes."""
    left, per_second, base, per_rr, longest = 36, 4, 104, 50, 2.0
    middle, right = left + TACHOGRAM_SECONDS * per_second, left + 2 * TACHOGRAM_SECONDS * per_second
    start, times = onset - TACHOGRAM_SECONDS, analysis.scores.beats.times
    first, last = np.searchsorted(times, [start, onset + TACHOGRAM_SECONDS])
    ends = np.arange(max(first, 1), last)
    ends = ends[analysis.scores.readable[ends - 1]]
    x = left + (times[ends] - start) * per_second
    y = base - (times[ends] - times[ends - 1]).clip(max=longest) * per_rr
    dots = "".join(f"M{a:.1f} {b:.1f}h0" for a, b in zip(x.tolist(), y.tolist(), strict=True))
    near = (
        e for e in analysis.timeline.episodes if e.end_s > start and e.start_s < onset + TACHOGRAM_SECONDS
    )
    shaded = (left + (np.array([(e.start_s, e.end_s) for e in near]) - start) * per_second).clip(left, right)
    shading = "".join(f"M{a:.0f} 4V{base}H{b:.0f}V4z" for a, b in shaded.tolist())
    levels = [(rr, base - rr * per_rr) for rr in (0.5, 1.0, 1.5)]
    return Markup(
        f'<svg class="tachogram" viewBox="0 0 {right + 2} 120" role="img" '
        f'aria-label="RR intervals around the onset"><path d="{shading}" fill="{AF_FILL}"/>'
        f'<path d="{"".join(f"M{left} {at:g}H{right}" for _, at in levels)}" stroke="{RULE}"/>'
        f'<path d="M{left} 4V{base}H{right}" fill="none" stroke="{MUTED}"/>'
        f'<path d="{dots}" stroke="{INK}" stroke-width="3" stroke-linecap="round"/>'
        + "".join(f'<text x="2" y="{at + 4:g}">{rr:.1f} s</text>' for rr, at in levels)
        + f'<text x="{left}" y="117">−{TACHOGRAM_SECONDS} s</text>'
        f'<text x="{middle}" y="117" text-anchor="middle">onset</text>'
        f'<text x="{right}" y="117" text-anchor="end">+{TACHOGRAM_SECONDS} s</text></svg>'
    )


def overview_bar(timeline: Timeline) -> Markup:
    """AF, unreadable time and ventricular rhythms along the whole recording, to fit a table's row."""
    width, paths = 300, ""
    for time_spans, colour, lowest in (
        (spans.union(timeline.unreadable), MUTED, 1),
        (af_spans(timeline), AF_COLOUR, 3),
        (ventricular_spans(timeline), VENTRICULAR_COLOUR, 16),
    ):
        # A column's height is its share of the time, so that many brief spans do not look like a solid bar.
        edges = np.linspace(0, timeline.seconds, width + 1)
        shares = spans.time_within(time_spans, np.column_stack([edges[:-1], edges[1:]])) / (edges[1] or 1)
        heights = np.ceil(16 * shares - 1e-6).clip(lowest, 16) * (shares > 0)
        columns = "".join(f"M{x + 0.5} 16v-{height:g}" for x, height in enumerate(heights) if height)
        paths += f'<path d="{columns}" stroke="{colour}" stroke-width="1.2"/>'
    return Markup(
        f'<svg class="bar" viewBox="0 0 {width} 16" preserveAspectRatio="none" role="img" '
        f'aria-label="AF and unreadable time over the recording">{paths}</svg>'
    )
