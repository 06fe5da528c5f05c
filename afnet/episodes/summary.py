"""A timeline as plain values, for JSON and CSV output."""

import math
from typing import Any

from afnet.episodes.pauses import Pause
from afnet.episodes.timeline import Episode, Timeline
from afnet.output.clock import time_of_day
from afnet.output.printable import printable

EPISODE_COLUMNS = ("start_s", "end_s", "duration_s", "confidence", "heart_rate")
PAUSE_COLUMNS = ("start_s", "end_s", "duration_s", "confirmed", "doubt")


def lead_names(timeline: Timeline) -> str | None:
    return printable("+".join(timeline.leads)) if timeline.leads else None


def as_dict(timeline: Timeline) -> dict[str, Any]:
    start = timeline.start_s_of_day

    def entry(event: Episode | Pause, columns: tuple[str, ...]) -> dict[str, Any]:
        when = {} if start is None else {"time_of_day": time_of_day(start + event.start_s)}
        return {name: getattr(event, name) for name in columns} | when

    return {
        **_totals(timeline),
        "episodes": [entry(episode, EPISODE_COLUMNS) for episode in timeline.episodes],
        "unreadable": [{"start_s": start, "end_s": end} for start, end in timeline.unreadable],
        "pauses": [entry(pause, PAUSE_COLUMNS) for pause in timeline.pauses],
        "warnings": timeline.warnings,
    }


def as_row(timeline: Timeline) -> dict[str, Any]:
    confirmed = sum(pause.confirmed for pause in timeline.pauses)
    return {
        **_totals(timeline),
        "episodes": len(timeline.episodes),
        "longest_s": max((episode.duration_s for episode in timeline.episodes), default=0.0),
        "pauses": confirmed if timeline.leads else None,
        "possible_pauses": len(timeline.pauses) - confirmed,
        "warnings": " ".join(timeline.warnings),
    }


def _totals(timeline: Timeline) -> dict[str, Any]:
    start = timeline.start_s_of_day
    return {
        "record": printable(timeline.name),
        "lead": lead_names(timeline),
        "seconds": timeline.seconds,
        "af_s": round(timeline.af_s, 3),
        "unreadable_s": round(timeline.unreadable_s, 3),
        "burden": _none_if_nan(round(timeline.burden, 6)),
        "little_readable": timeline.little_readable,
        "start_time_of_day": None if start is None else time_of_day(start),
        "heart_rate_in_af": _none_if_nan(timeline.heart_rate_in_af),
        "heart_rate_outside_af": _none_if_nan(timeline.heart_rate_outside_af),
    }


def _none_if_nan(value: float) -> float | None:
    return None if math.isnan(value) else value
