"""The report on a long recording: heart rate and AF over time, burden by hour, and each onset."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup

from afnet.episodes.finding import Analysis
from afnet.episodes.timeline import af_spans, readable_spans
from afnet.metrics import spans
from afnet.output.clock import clock
from afnet.output.printable import printable
from afnet.reports.drawing import holter_figures
from afnet.reports.drawing.ecg_paper import ecg_paper
from afnet.reports.page import write_page

STRIP_BEFORE, STRIP_SECONDS = 4, 10
MOST_ONSETS = 1000  # about 10 kB each
OPEN_ROWS = 12  # a longer table starts folded


def write_holter_report(path: str | Path, analysis: Analysis, about: Mapping[str, Any]) -> None:
    """`about` holds the facts that the model's file gives of its training."""
    timeline, rr = analysis.timeline, np.diff(analysis.beats.times)[analysis.readable]
    starts = np.arange(0, timeline.seconds, 3600.0)
    hours = np.column_stack([starts, np.minimum(starts + 3600, timeline.seconds)])
    af, readable = (spans.time_within(own(timeline), hours) for own in (af_spans, readable_spans))
    burden = np.divide(af, readable, out=np.full(len(hours), np.nan), where=readable > 0)
    unreadable = (spans.lengths(hours) - readable).clip(min=0)
    durations = np.array([episode.duration_s for episode in timeline.episodes])
    drawn = np.sort(np.argsort(-durations, kind="stable")[:MOST_ONSETS]).tolist()
    write_page(
        path,
        "holter.html",
        name=printable(timeline.name),
        lead=printable(analysis.source.lead) if analysis.source else None,
        timeline=timeline,
        clock=clock,
        min_duration=analysis.min_duration,
        training=about.get("data", {}),
        heart_rate=60 / rr.mean() if len(rr) else math.nan,
        longest=durations.max(initial=0),
        rate_figures=holter_figures.rate_and_rhythm(analysis),
        burden_figure=holter_figures.burden_by_hour(burden, unreadable / spans.lengths(hours)),
        hours=np.column_stack([starts, af, burden, unreadable]).tolist(),
        onsets={index: _onset(analysis, timeline.episodes[index].start_s) for index in drawn},
        strip_before=STRIP_BEFORE,
        open_rows=OPEN_ROWS,
    )


def _onset(analysis: Analysis, onset: float) -> Markup:
    tachogram = holter_figures.onset_tachogram(analysis, onset)
    if (source := analysis.source) is None:
        return tachogram
    start = max(round(onset) - STRIP_BEFORE, 0)
    first = round(start * source.fs)
    signal = source.read(first, first + int(STRIP_SECONDS * source.fs))
    marked = slice(*np.searchsorted(analysis.beats.times, [start, start + STRIP_SECONDS]))
    return ecg_paper(signal, source.fs, analysis.beats.times[marked], start_s=start) + tachogram
