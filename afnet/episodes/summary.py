"""A timeline as plain values, for JSON and CSV output, and the summaries that console and report share."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from afnet.episodes.pauses import Pause
from afnet.episodes.timeline import Episode, Timeline, VentricularRhythm, ventricular_findings
from afnet.findings.finding import TITLES, Finding
from afnet.output.clock import clock, time_of_day
from afnet.output.printable import printable

EPISODE_COLUMNS = ("start_s", "end_s", "duration_s", "confidence", "heart_rate")
PAUSE_COLUMNS = ("start_s", "end_s", "duration_s", "confirmed", "doubt")
FINDING_COLUMNS = ("name", "start_s", "end_s")
SUSTAINED = ("tachycardia", "bradycardia", "wide_qrs")
KIND_TITLES = {"vf": "flutter or fibrillation", "vt": "VT"}


def lead_names(timeline: Timeline) -> str | None:
    return printable("+".join(timeline.leads)) if timeline.leads else None


def ventricular_summary(timeline: Timeline, when: Callable[[float], str] = clock) -> str:
    """A sentence on the ventricular rhythms. It is empty if there are none."""
    if not (rhythms := ventricular_findings(timeline)):
        return ""
    longest = max(rhythms, key=lambda rhythm: rhythm.duration_s)
    kinds = Counter(rhythm.kind for rhythm in rhythms)
    counts = " and ".join(f"{kinds[kind]:,} of {title}" for kind, title in KIND_TITLES.items() if kinds[kind])
    return (
        f"Ventricular rhythms: {counts}. "
        f"The longest lasts {longest.duration_s:,.1f} s, from {when(longest.start_s)}."
    )


def urgency(rhythm: VentricularRhythm) -> tuple[bool, float]:
    """A sort key that puts flutter and fibrillation first, and then the longest."""
    return rhythm.kind != "vf", -rhythm.duration_s


def sustained_findings(timeline: Timeline) -> list[tuple[str, int, float, Finding]]:
    """For each of `SUSTAINED` that was found: its title, its count, its seconds and its longest stretch."""
    rows = []
    for name in SUSTAINED:
        if found := [finding for finding in timeline.findings if finding.name == name]:
            seconds = [finding.end_s - finding.start_s for finding in found]
            rows.append((TITLES[name], len(found), sum(seconds), found[seconds.index(max(seconds))]))
    return rows


def as_dict(timeline: Timeline) -> dict[str, Any]:
    start = timeline.start_s_of_day

    def entry(event: Episode | Pause | Finding, columns: tuple[str, ...]) -> dict[str, Any]:
        of_day = {} if start is None else {"time_of_day": time_of_day(start + event.start_s)}
        return _with_nulls({name: getattr(event, name) for name in columns}) | of_day

    return {
        **_totals(timeline),
        "episodes": [entry(episode, EPISODE_COLUMNS) for episode in timeline.episodes],
        "unreadable": [{"start_s": start, "end_s": end} for start, end in timeline.unreadable],
        "pauses": [entry(pause, PAUSE_COLUMNS) for pause in timeline.pauses],
        "warnings": timeline.warnings,
        "statistics": _with_nulls(timeline.statistics),
        "hours": [_with_nulls(hour) for hour in timeline.hours],
        "findings": [
            entry(finding, FINDING_COLUMNS + ("kind", "heart_rate") * isinstance(finding, VentricularRhythm))
            for finding in timeline.findings
        ],
    }


def as_row(timeline: Timeline, file: str | None = None) -> dict[str, Any]:
    confirmed = sum(pause.confirmed for pause in timeline.pauses)
    return {
        **_totals(timeline),
        "episodes": len(timeline.episodes),
        "longest_s": max((episode.duration_s for episode in timeline.episodes), default=0.0),
        "pauses": confirmed if timeline.leads else None,
        "possible_pauses": len(timeline.pauses) - confirmed,
        "warnings": " ".join(timeline.warnings),
        "file": file,
        **_with_nulls(timeline.statistics),
    }


def _totals(timeline: Timeline) -> dict[str, Any]:
    start = timeline.start_s_of_day
    totals = {
        "record": printable(timeline.name),
        "lead": lead_names(timeline),
        "seconds": timeline.seconds,
        "af_s": round(timeline.af_s, 3),
        "unreadable_s": round(timeline.unreadable_s, 3),
        "burden": round(timeline.burden, 6),
        "little_readable": timeline.little_readable,
        "start_time_of_day": None if start is None else time_of_day(start),
        "heart_rate_in_af": timeline.heart_rate_in_af,
        "heart_rate_outside_af": timeline.heart_rate_outside_af,
    }
    return _with_nulls(totals)


def _with_nulls(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: None if isinstance(v, float) and math.isnan(v) else v for name, v in values.items()}
