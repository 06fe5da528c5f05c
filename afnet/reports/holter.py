"""The report on long recordings: heart rate and AF over time, burden by hour, and each onset and pause."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup

from afnet.episodes.detection import Analysis
from afnet.episodes.pauses import Pause
from afnet.episodes.summary import as_row
from afnet.episodes.timeline import MIN_READABLE_SHARE, Timeline, af_spans, readable_spans
from afnet.findings.pauses import LONGEST_PAUSE
from afnet.metrics import spans
from afnet.models.file import extra_database_metadata
from afnet.output.clock import clock, time_of_day
from afnet.output.printable import printable
from afnet.reports.drawing import holter_figures
from afnet.reports.drawing.ecg_paper import ROW_SECONDS, ecg_paper
from afnet.reports.page import write_page
from afnet.strips.from_files import Failure

STRIP_BEFORE = 4  # seconds of ECG shown before an onset
MOST_ONSETS, MOST_PAUSES = 1000, 100  # about 10 kB each
MOST_IN_A_COLLECTION = 3  # strips of onsets, and of pauses, for each recording on a page of many
MOST_IN_DETAIL = 200  # a page with more recordings than this shows only the overview
OPEN_ROWS, OPEN_PAUSES = 12, 3  # longer tables and lists start collapsed
SHORTEST_BY_HOUR = 2 * 3600


def write_holter_report(path: str | Path, analysis: Analysis, about: Mapping[str, Any]) -> None:
    """Write the report on one recording. `about` is the training metadata from the model file."""
    recording = _overview(analysis) | _details(analysis, MOST_ONSETS, MOST_PAUSES)
    write_page(path, "holter.html", recording=recording, **_shared_context(about))


class HolterCollection:
    """One page on many recordings. Each is drawn when added, so its beats need not stay in memory."""

    def __init__(self, count: int) -> None:
        self.in_detail = count <= MOST_IN_DETAIL
        self.recordings: list[dict[str, Any]] = []

    def add(self, analysis: Analysis) -> None:
        details = _details(analysis, MOST_IN_A_COLLECTION, MOST_IN_A_COLLECTION) if self.in_detail else {}
        bar = holter_figures.overview_bar(analysis.timeline)
        self.recordings.append({**_overview(analysis), **details, "bar": bar})

    def write(self, path: Path, failures: Sequence[Failure], about: Mapping[str, Any]) -> None:
        write_page(
            path,
            "holters.html",
            recordings=self.recordings,
            failures=failures,
            in_detail=self.in_detail,
            most_in_detail=MOST_IN_DETAIL,
            **_shared_context(about),
        )


def _shared_context(about: Mapping[str, Any]) -> dict[str, Any]:
    data = about["data"] if isinstance(about.get("data"), dict) else {}
    credits = [
        str(facts["credit"]) for facts in (data, *extra_database_metadata(about)) if facts.get("credit")
    ]
    return {"clock": clock, "simulated": data.get("simulated"), "credits": list(dict.fromkeys(credits))}


def _overview(analysis: Analysis) -> dict[str, Any]:
    timeline = analysis.timeline
    return {"timeline": timeline, "row": as_row(timeline), "min_duration": analysis.min_duration}


def _details(analysis: Analysis, most_onsets: int, most_pauses: int) -> dict[str, Any]:
    timeline, origin = analysis.timeline, analysis.timeline.start_s_of_day
    episodes, pauses = timeline.episodes, timeline.pauses
    onsets = sorted(_top_indices([-episode.duration_s for episode in episodes], most_onsets))
    shown = _top_indices([(not pause.confirmed, -pause.duration_s) for pause in pauses], most_pauses)
    return {
        "when": lambda seconds: (
            clock(seconds) if origin is None else time_of_day(origin + seconds, days=True)
        ),
        "rate_figures": holter_figures.rate_and_rhythm(analysis),
        "by_hour": _by_hour(timeline) if timeline.seconds >= SHORTEST_BY_HOUR else None,
        "onsets": {index: _onset_drawing(analysis, episodes[index].start_s) for index in onsets},
        "pause_strips": {index: _pause_strip(analysis, pauses[index]) for index in shown if analysis.leads},
        "strip_before": STRIP_BEFORE,
        "open_pauses": OPEN_PAUSES,
        "open_rows": OPEN_ROWS,
    }


def _top_indices(sort_keys: Sequence[Any], count: int) -> list[int]:
    return sorted(range(len(sort_keys)), key=sort_keys.__getitem__)[:count]


def _by_hour(timeline: Timeline) -> dict[str, Any]:
    """The figure and the table of burden by hour. If the time of day is known, hours begin on the hour."""
    first = -(timeline.start_s_of_day or 0) % 3600
    bounds = np.unique(np.r_[0, np.arange(first, timeline.seconds, 3600.0), timeline.seconds])
    hours = np.column_stack([bounds[:-1], bounds[1:]])
    af, readable = (spans.time_within(spans_of(timeline), hours) for spans_of in (af_spans, readable_spans))
    unreadable = (spans.lengths(hours) - readable).clip(min=0)
    has_burden = (af > 0) | (readable >= MIN_READABLE_SHARE * spans.lengths(hours))
    burden = np.divide(af, readable, out=np.full(len(hours), np.nan), where=has_burden)
    return {
        "figure": holter_figures.burden_by_hour(timeline, bounds, burden, unreadable / spans.lengths(hours)),
        "rows": np.column_stack([bounds[:-1], af, burden, unreadable]).tolist(),
    }


def _onset_drawing(analysis: Analysis, onset: float) -> Markup:
    strip = _strip(analysis, max(round(onset) - STRIP_BEFORE, 0), ROW_SECONDS)
    return strip + holter_figures.onset_tachogram(analysis, onset)


def _pause_strip(analysis: Analysis, pause: Pause) -> Markup:
    """Whole rows of ECG paper, centred on the pause."""
    seconds = min(pause.duration_s, LONGEST_PAUSE)
    shown = ROW_SECONDS * math.ceil((seconds + 3) / ROW_SECONDS)
    start = pause.start_s if pause.start_s else pause.end_s - seconds
    return _strip(analysis, max(round(start + (seconds - shown) / 2), 0), shown)


def _strip(analysis: Analysis, start: int, seconds: int) -> Markup:
    if (source := analysis.clearest_lead(start, start + seconds)) is None:
        return Markup()
    first, times = round(start * source.fs), analysis.scores.beats.times
    signal = source.read(first, first + int(seconds * source.fs))
    marked = times[slice(*np.searchsorted(times, [start, start + seconds]))]
    paper = ecg_paper(signal, source.fs, marked, start_s=start, midnight_s=analysis.timeline.start_s_of_day)
    notes = [f"Lead {printable(source.lead)}."] * (len(analysis.leads) > 1)
    notes += ["The file gives no unit, so heights are not to scale."] * (not source.in_millivolts)
    return paper + Markup('<p class="muted">{}</p>').format(" ".join(notes)) if notes else paper
