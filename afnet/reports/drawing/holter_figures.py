"""The figures of the report on a long recording."""

import math
from itertools import pairwise

import numpy as np
from markupsafe import Markup
from matplotlib.ticker import MaxNLocator, PercentFormatter

from afnet.episodes.finding import Analysis
from afnet.episodes.timeline import af_spans
from afnet.metrics import spans
from afnet.reports.drawing.figures import CLASS_COLOURS, INK, MUTED, RULE, embed, new_figure

AF_COLOUR, AF_WASH, UNREADABLE_WASH = CLASS_COLOURS["A"], "#f7d9c2", "#e3e6ea"
DAY = 86_400
RATE_BINS, SHORTEST_BIN_SECONDS = 720, 5.0
WIDE, NARROW = 10.2, 3.6  # inches: a page has each figure twice, and shows the one that fits
TACHOGRAM_REACH = 40  # seconds to either side of an onset


def rate_and_rhythm(analysis: Analysis) -> list[Markup]:
    """A figure for each day. A last day that is short joins the one before."""
    seconds = analysis.timeline.seconds
    starts = [day * DAY for day in range(max(1, math.ceil(seconds / DAY - 0.25)))]
    return [
        _rate_figure(analysis, start, end) for start, end in zip(starts, [*starts[1:], seconds], strict=True)
    ]


def _rate_figure(analysis: Analysis, start: float, end: float) -> Markup:
    edges = np.linspace(start, end, int(np.clip((end - start) / SHORTEST_BIN_SECONDS, 1, RATE_BINS)) + 1)
    times, rr = analysis.beats.times[1:][analysis.readable], np.diff(analysis.beats.times)[analysis.readable]
    bounds = np.searchsorted(times, edges)
    low, mean, high = np.array([_rates(rr[a:b]) for a, b in pairwise(bounds)]).T
    unit, unit_name = (3600, "Hours") if end > 7200 else (60, "Minutes") if end > 180 else (1, "Seconds")
    shown = np.array([[start, end]])
    af = spans.intersection(af_spans(analysis.timeline), shown) / unit
    unreadable = spans.intersection(spans.union(analysis.timeline.unreadable), shown) / unit

    pictures = []
    for width in (WIDE, NARROW):
        figure, axes = new_figure(width, 2.6)
        full_height = axes.get_xaxis_transform()
        for own, wash, colour, row in (
            (unreadable, UNREADABLE_WASH, MUTED, 0.92),
            (af, AF_WASH, AF_COLOUR, 0.96),
        ):
            bars = list(zip(own[:, 0], spans.lengths(own), strict=True))
            axes.broken_barh(bars, (0, 1), transform=full_height, facecolor=wash, zorder=0)
            # The outline keeps an episode of seconds visible on the scale of a day.
            axes.broken_barh(bars, (row, 0.04), transform=full_height, color=colour, linewidth=0.4)
        middles = (edges[:-1] + edges[1:]) / 2 / unit
        axes.fill_between(middles, low, high, color=CLASS_COLOURS["N"], alpha=0.22, linewidth=0)
        axes.plot(middles, mean, color=INK, linewidth=0.8)
        top = min(max(1.15 * np.nan_to_num(high).max(), 130), 300)
        axes.set(xlim=(start / unit, max(end, 1) / unit), ylim=(20, top))
        axes.set(xlabel=f"{unit_name} from the start", ylabel="Beats a minute")
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 3, 6, 10], integer=True))
        pictures.append(
            embed(figure, "Heart rate over time, with AF and unreadable time shaded", raster=True)
        )
    return _by_screen(*pictures)


def _rates(rr: np.ndarray) -> tuple[float, float, float]:
    if not len(rr):
        return math.nan, math.nan, math.nan
    ordered, tenth = np.sort(rr), len(rr) // 10
    return 60 / ordered[-1 - tenth], 60 / rr.mean(), 60 / ordered[tenth]


def burden_by_hour(burden: np.ndarray, unreadable: np.ndarray) -> Markup:
    """Both are shares, with an entry for each hour."""
    pictures, edges = [], np.arange(len(burden) + 1)
    for width in (WIDE, NARROW):
        figure, axes = new_figure(width, 2.4)
        axes.stairs(np.nan_to_num(burden), edges, fill=True, color=AF_COLOUR, label="AF burden")
        axes.stairs(unreadable, edges, baseline=None, color=MUTED, linewidth=1.5, label="Unreadable")
        axes.set(xlim=(0, max(len(burden), 1)), ylim=(0, 1.02), xlabel="Hours from the start")
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 3, 6, 10], integer=True))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        figure.legend(loc="outside upper right", ncols=2, frameon=False, fontsize=9)
        pictures.append(embed(figure, "AF burden and unreadable time in each hour"))
    return _by_screen(*pictures)


def _by_screen(wide: Markup, narrow: Markup) -> Markup:
    return Markup('<div class="on-wide">{}</div><div class="on-narrow">{}</div>').format(wide, narrow)


def onset_tachogram(analysis: Analysis, onset: float) -> Markup:
    """The intervals around an onset, as plain SVG: hundreds of Matplotlib figures would take minutes."""
    left, per_second, base, per_rr, longest = 36, 4, 104, 50, 2.0
    middle, right = left + TACHOGRAM_REACH * per_second, left + 2 * TACHOGRAM_REACH * per_second
    start, times = onset - TACHOGRAM_REACH, analysis.beats.times
    first, last = np.searchsorted(times, [start, onset + TACHOGRAM_REACH])
    ends = np.arange(max(first, 1), last)
    ends = ends[analysis.readable[ends - 1]]
    x = left + (times[ends] - start) * per_second
    y = base - (times[ends] - times[ends - 1]).clip(max=longest) * per_rr
    dots = "".join(f"M{a:.1f} {b:.1f}h0" for a, b in zip(x.tolist(), y.tolist(), strict=True))
    near = (e for e in analysis.timeline.episodes if e.end_s > start and e.start_s < onset + TACHOGRAM_REACH)
    shaded = (left + (np.array([(e.start_s, e.end_s) for e in near]) - start) * per_second).clip(left, right)
    wash = "".join(f"M{a:.0f} 4V{base}H{b:.0f}V4z" for a, b in shaded.tolist())
    levels = [(rr, base - rr * per_rr) for rr in (0.5, 1.0, 1.5)]
    return Markup(
        f'<svg class="tachogram" viewBox="0 0 {right + 2} 120" role="img" '
        f'aria-label="RR intervals around the onset"><path d="{wash}" fill="{AF_WASH}"/>'
        f'<path d="{"".join(f"M{left} {at:g}H{right}" for _, at in levels)}" stroke="{RULE}"/>'
        f'<path d="M{left} 4V{base}H{right}" fill="none" stroke="{MUTED}"/>'
        f'<path d="{dots}" stroke="{INK}" stroke-width="3" stroke-linecap="round"/>'
        + "".join(f'<text x="2" y="{at + 4:g}">{rr:.1f} s</text>' for rr, at in levels)
        + f'<text x="{left}" y="117">−{TACHOGRAM_REACH} s</text>'
        f'<text x="{middle}" y="117" text-anchor="middle">onset</text>'
        f'<text x="{right}" y="117" text-anchor="end">+{TACHOGRAM_REACH} s</text></svg>'
    )
