"""The statistics of a whole recording, and of each hour. A value that cannot be known is NaN."""

import math

import numpy as np

from afnet.episodes.heartbeats import PAC, PVC, Heartbeats
from afnet.episodes.statistics.ectopy import ectopy_patterns
from afnet.episodes.statistics.rates import extreme_rates, mean_rate
from afnet.episodes.statistics.variability import normal_intervals, variability
from afnet.episodes.timeline import MIN_READABLE_SHARE, Timeline, af_spans, readable_spans, ventricular_spans
from afnet.findings.rates import WINDOW_SECONDS
from afnet.metrics import spans

ECTOPIC_TYPES = {"pvc": PVC, "pac": PAC}
ECTOPY_SUFFIXES = ("s", "_burden", "_couplets", "_runs", "_longest_run", "_bigeminy_s")
HOUR = 3600.0


def recording_statistics(beats: Heartbeats, timeline: Timeline) -> dict[str, float]:
    lowest, highest = extreme_rates(beats.times, beats.supraventricular)
    ventricular, normal = ventricular_spans(timeline), normal_intervals(beats)
    sees_ventricles = bool(timeline.leads and timeline.readable_s)
    statistics = {
        "ventricular_rhythms": len(ventricular) if sees_ventricles else math.nan,
        "ventricular_s": round(spans.total(ventricular), 3) if sees_ventricles else math.nan,
        "beats": int(beats.counted_beats.sum()),
        "heart_rate_lowest": lowest.bpm,
        "heart_rate_mean": mean_rate(beats.rr[beats.counted]),
        "heart_rate_highest": highest.bpm,
        "heart_rate_lowest_at_s": lowest.start_s,
        "heart_rate_highest_at_s": highest.start_s,
    }
    for name, kind in ECTOPIC_TYPES.items():
        statistics |= zip([name + suffix for suffix in ECTOPY_SUFFIXES], _ectopy(beats, kind), strict=True)
    return statistics | {"nn_s": round(float(beats.rr @ normal), 3)} | variability(beats.times, normal)


def _ectopy(beats: Heartbeats, kind: int) -> list[float]:
    """The values of `ECTOPY_SUFFIXES`."""
    if beats.types is None or not beats.counted.any():
        return [math.nan] * len(ECTOPY_SUFFIXES)
    count, patterns = int((beats.types == kind).sum()), ectopy_patterns(beats, kind)
    return [
        count,
        round(count / int(beats.counted_beats.sum()), 6),
        len(patterns.couplets),
        len(patterns.runs),
        int((spans.lengths(patterns.runs) + 1).max(initial=0)),
        round(spans.total(beats.times[patterns.bigeminy]), 3),
    ]


def hourly_statistics(beats: Heartbeats, timeline: Timeline) -> list[dict[str, float]]:
    """A row for each hour. If the time of day is known, hours begin on the hour."""
    on_the_hour = np.arange(-(timeline.start_s_of_day or 0) % HOUR, timeline.seconds, HOUR)
    bounds = np.unique(np.r_[0, on_the_hour, timeline.seconds].round(3))
    hours = np.column_stack([bounds[:-1], bounds[1:]])
    af, readable, ventricular = (
        spans.time_within(spans_of(timeline), hours).round(3).tolist()
        for spans_of in (af_spans, readable_spans, ventricular_spans)
    )
    pause_starts = [pause.start_s for pause in timeline.pauses if pause.confirmed]
    pauses = np.diff(np.searchsorted(pause_starts, bounds)).tolist()
    firsts = [*np.searchsorted(beats.times, bounds[:-1]).tolist(), len(beats.times)]
    rr, counted_beats, usable, rows = beats.rr, beats.counted_beats, beats.supraventricular, []
    for hour, (start, end) in enumerate(hours.tolist()):
        own = slice(*firsts[hour : hour + 2])
        # A window of the heart rate belongs to the hour in which it starts.
        reach = int(
            np.searchsorted(beats.times, beats.times[own][-1:] + WINDOW_SECONDS).max(initial=own.start)
        )
        lowest, highest = extreme_rates(beats.times[own.start : reach + 1], usable[own.start : reach])
        has_burden = af[hour] > 0 or readable[hour] >= MIN_READABLE_SHARE * (end - start)
        types = None if beats.types is None or not readable[hour] else beats.types[own]
        rows.append(
            {
                "start_s": start,
                "end_s": end,
                "unreadable_s": round(max(end - start - readable[hour], 0), 3),
                "af_s": af[hour],
                "burden": round(af[hour] / readable[hour], 6) if has_burden else math.nan,
                "beats": int(counted_beats[own].sum()),
                "heart_rate_lowest": lowest.bpm,
                "heart_rate_mean": mean_rate(rr[own][beats.counted[own]]),
                "heart_rate_highest": highest.bpm,
                "ventricular_s": math.nan if types is None else ventricular[hour],
                "pvcs": math.nan if types is None else int((types == PVC).sum()),
                "pacs": math.nan if types is None else int((types == PAC).sum()),
                "pauses": math.nan if types is None else pauses[hour],
            }
        )
    return rows
