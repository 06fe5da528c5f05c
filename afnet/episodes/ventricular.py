"""The ventricular rhythms of a recording, from the cells of each lead, and their place in its timeline."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from afnet.beats.ventricular.spans import spans_of_cells
from afnet.episodes.decoding import decode
from afnet.episodes.heartbeats import PVC, beat_types
from afnet.episodes.lead_fusion import readable_time
from afnet.episodes.scoring.interval_scores import IntervalScores, intervals_within
from afnet.episodes.scoring.survey import CELL_SECONDS, Survey
from afnet.episodes.timeline import Timeline, VentricularRhythm, ventricular_spans
from afnet.metrics import spans
from afnet.models.episodes import Thresholds

CLEAR_SHARE, FEWEST_V_BEATS = 0.9, 2
SHORT_VT = 10.0  # seconds
FEWEST_UNTYPED = 8  # intervals; in a shorter span, the normal beats at its ends would set the rate


def ventricular_rhythms(leads: Sequence[tuple[IntervalScores, Survey]]) -> list[VentricularRhythm]:
    """The rhythms that any lead names, unless another lead clearly shows the heart's usual beats."""
    cells = np.zeros((2, max((survey.cells.shape[1] for _, survey in leads), default=0)), bool)
    types = [beat_types(survey.measures) for _, survey in leads]
    for _, survey in leads:
        for first, stop, _ in _spans(survey.cells):
            if not any(_refutes(*lead, own, first, stop) for lead, own in zip(leads, types, strict=True)):
                cells[:, first:stop] |= survey.cells[:, first:stop]
    rhythms = []
    for first, stop, kind in _spans(cells):
        scores, survey = leads[number := int(np.argmax([own.cells[0, first:stop].sum() for _, own in leads]))]
        start, end = first * CELL_SECONDS, min(stop * CELL_SECONDS, round(scores.beats.seconds, 3))
        rate = _rate(scores, types[number], start, end) if kind == "vt" else np.nan
        rhythms.append(VentricularRhythm("ventricular_rhythm", start, end, kind, rate, number))
    return rhythms


def decode_around(
    rhythms: Sequence[VentricularRhythm], scores: IntervalScores, thresholds: Thresholds, min_duration: float
) -> Timeline:
    """Decode the scores, so that the time of the ventricular rhythms is neither AF nor unreadable.

    AF continues through a short VT, but fibrillation and a long VT end an episode.
    """
    timeline = replace(decode(scores, thresholds, min_duration), findings=list(rhythms))
    if not rhythms:
        return timeline
    ventricular = ventricular_spans(timeline)
    unreadable = spans.without(spans.union(timeline.unreadable), ventricular)
    ending = spans.union([(r.start_s, r.end_s) for r in rhythms if r.kind == "vf" or r.duration_s > SHORT_VT])
    if len(ending):
        outside = scores.readable & ~intervals_within(scores.beats.times, ending)
        timeline = decode(replace(scores, readable=outside), thresholds, min_duration)
    bounds = np.reshape([(episode.start_s, episode.end_s) for episode in timeline.episodes], (-1, 2))
    is_af = spans.time_within(ventricular, bounds) < spans.lengths(bounds) / 2
    return replace(
        timeline,
        episodes=list(compress(timeline.episodes, is_af)),
        unreadable=[(start, end) for start, end in unreadable.tolist()],
        findings=list(rhythms),
    )


def with_readable_vt(
    scores: IntervalScores, rhythms: Sequence[VentricularRhythm], lead: int
) -> IntervalScores:
    """A lead's scores with its VT readable, so that those beats count. A model may take VT for noise."""
    vt = spans.union([(r.start_s, r.end_s) for r in rhythms if r.kind == "vt" and r.lead == lead])
    in_vt = intervals_within(scores.beats.times, vt) & scores.beats.joined
    return replace(scores, readable=scores.readable | in_vt)


def _spans(cells: np.ndarray) -> list[tuple[int, int, str]]:
    return [*spans_of_cells(cells[0], cells[1], 1, cells.shape[1])]


def _refutes(scores: IntervalScores, survey: Survey, types: np.ndarray, first: int, stop: int) -> bool:
    """Whether this lead is readable in these cells, and has neither the rhythm nor its V beats."""
    start, end = first * CELL_SECONDS, stop * CELL_SECONDS
    v_beats = (types[slice(*np.searchsorted(scores.beats.times, [start, end]))] == PVC).sum()
    is_clear = readable_time(scores, start, end) >= CLEAR_SHARE * (end - start)
    return is_clear and v_beats < FEWEST_V_BEATS and not survey.cells[0, first:stop].any()


def _rate(scores: IntervalScores, types: np.ndarray, start: float, end: float) -> float:
    """The median rate in bpm, between V beats if there are enough, and otherwise between all the beats."""
    within = slice(*np.searchsorted(scores.beats.times, [start, end]))
    rr, is_v = np.diff(scores.beats.times[within]), types[within] == PVC
    if len(between_v := rr[is_v[:-1] & is_v[1:]]) >= 2:
        rr = between_v
    elif len(rr) < FEWEST_UNTYPED:
        return np.nan
    return round(float(60 / np.median(rr)), 1)
