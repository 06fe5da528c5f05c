"""The report on long recordings: ventricular rhythms, heart rate, AF, pauses, ectopy and HRV."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from markupsafe import Markup

from afnet.episodes.detection import Analysis
from afnet.episodes.statistics.tables import ECTOPIC_TYPES
from afnet.episodes.summary import KIND_TITLES, as_row, sustained_findings, urgency, ventricular_summary
from afnet.episodes.timeline import ventricular_findings
from afnet.models.file import extra_database_metadata
from afnet.output.clock import clock, time_of_day
from afnet.reports import holter_strips
from afnet.reports.drawing import holter_figures
from afnet.reports.page import write_page
from afnet.strips.from_files import Failure

MOST_ONSETS, MOST_PAUSES, MOST_RHYTHMS = 1000, 100, 100  # about 10 kB each
MOST_IN_A_COLLECTION = 3  # strips of each of those kinds, for each recording on a page of many
MOST_IN_DETAIL = 200  # a page with more recordings than this shows only the overview
OPEN_ROWS, OPEN_HOURS, OPEN_STRIPS = 12, 26, 3  # longer tables and lists start collapsed
SHORTEST_BY_HOUR = 2 * 3600


def write_holter_report(path: str | Path, analysis: Analysis, about: Mapping[str, Any]) -> None:
    """Write the report on one recording. `about` is the training metadata from the model file."""
    recording = _overview(analysis) | _details(analysis, MOST_ONSETS, MOST_PAUSES, MOST_RHYTHMS)
    if analysis.leads:
        recording["examples"] = {
            name.upper(): holter_strips.ectopy_strips(analysis, kind, name.upper())
            for name, kind in ECTOPIC_TYPES.items()
        }
    write_page(path, "holter.html", recording=recording, **_shared_context(about))


class HolterCollection:
    """One page on many recordings. Each is drawn when added, so its beats need not stay in memory."""

    def __init__(self, count: int) -> None:
        self.in_detail = count <= MOST_IN_DETAIL
        self.recordings: list[dict[str, Any]] = []

    def add(self, analysis: Analysis) -> None:
        details = _details(analysis, *[MOST_IN_A_COLLECTION] * 3) if self.in_detail else {}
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
    """A page lists no single ectopic beat, so their findings are not kept."""
    timeline = replace(analysis.timeline, findings=[*ventricular_findings(analysis.timeline)])
    return {"timeline": timeline, "row": as_row(timeline), "min_duration": analysis.min_duration}


def _details(analysis: Analysis, most_onsets: int, most_pauses: int, most_rhythms: int) -> dict[str, Any]:
    timeline, origin = analysis.timeline, analysis.timeline.start_s_of_day
    episodes, pauses, rhythms = timeline.episodes, timeline.pauses, ventricular_findings(timeline)
    onsets = sorted(_top_indices([-episode.duration_s for episode in episodes], most_onsets))
    shown = _top_indices([(not pause.confirmed, -pause.duration_s) for pause in pauses], most_pauses)
    sustained = sustained_findings(timeline)
    # The strips look up the ventricular rhythms, which is slow among thousands of PVCs.
    analysis = replace(analysis, timeline=replace(timeline, findings=[*rhythms]))

    def when(seconds: float) -> str:
        return clock(seconds) if origin is None else time_of_day(origin + seconds, days=True)

    return {
        "when": when,
        "ventricular_summary": ventricular_summary(timeline, when),
        "rhythms": rhythms,
        "rhythm_strips": {
            index: holter_strips.ventricular_strip(analysis, rhythms[index])
            for index in _top_indices([urgency(rhythm) for rhythm in rhythms], most_rhythms)
        },
        "kinds": KIND_TITLES,
        "rate_figures": holter_figures.rate_and_rhythm(analysis),
        "sustained": sustained,
        "extremes": _extremes(analysis),
        "by_hour": holter_figures.burden_by_hour(timeline) if timeline.seconds >= SHORTEST_BY_HOUR else None,
        "examples": {},
        "onsets": {index: _onset_drawing(analysis, episodes[index].start_s) for index in onsets},
        "pause_strips": {
            index: holter_strips.pause_strip(analysis, pauses[index]) for index in shown if analysis.leads
        },
        "strip_before": holter_strips.STRIP_BEFORE,
        "open_strips": OPEN_STRIPS,
        "open_rows": OPEN_ROWS,
        "open_hours": OPEN_HOURS,
    }


def _top_indices(sort_keys: Sequence[Any], count: int) -> list[int]:
    return sorted(range(len(sort_keys)), key=sort_keys.__getitem__)[:count]


def _extremes(analysis: Analysis) -> list[tuple[str, float, float, Markup]]:
    """The title, bpm, time and strip of the lowest and the highest heart rate."""
    statistics, extremes = analysis.timeline.statistics, []
    for which in ("lowest", "highest"):
        bpm, start = statistics[f"heart_rate_{which}"], statistics[f"heart_rate_{which}_at_s"]
        if not math.isnan(bpm):
            extremes.append((which.title(), bpm, start, holter_strips.strip(analysis, round(start))))
    return extremes


def _onset_drawing(analysis: Analysis, onset: float) -> Markup:
    return holter_strips.onset_strip(analysis, onset) + holter_figures.onset_tachogram(analysis, onset)
