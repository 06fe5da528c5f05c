"""The beats of a recording that a Holter report counts, with what the leads say of each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch

from afnet.beats.beat_types.network import TYPES
from afnet.episodes.lead_fusion import SAME_BEAT_SECONDS
from afnet.episodes.scoring.interval_scores import IntervalScores, beats_of_intervals, intervals_within
from afnet.episodes.scoring.survey import Survey
from afnet.episodes.timeline import Timeline, ventricular_spans
from afnet.findings.ectopy import premature_beats
from afnet.findings.pauses import PAUSE_SECONDS
from afnet.metrics import spans

NORMAL, PAC, PVC = (TYPES.index(name) for name in "NSV")
BLOCK_INTERVALS, MARGIN_INTERVALS = 32_768, 256


@dataclass(frozen=True, eq=False)
class Heartbeats:
    """Every detection of a recording. Each mask has an entry for each interval.

    Attributes:
        times: (beats,), in seconds.
        counted: The intervals in readable time, without fibrillation of the ventricles or doubtful pauses.
        in_af: The intervals in AF.
        in_ventricular_rhythm: The intervals in VT, flutter or fibrillation.
        types: (beats,), `NORMAL`, `PAC` or `PVC`, or None without a waveform. A beat that is not counted is
            `NORMAL`, and no beat in AF is a `PAC`.
        qrs_ms: (beats,), the QRS duration around each beat, or None without a waveform.
    """

    times: np.ndarray
    counted: np.ndarray
    in_af: np.ndarray
    in_ventricular_rhythm: np.ndarray
    types: np.ndarray | None
    qrs_ms: np.ndarray | None

    @property
    def rr(self) -> np.ndarray:
        return np.diff(self.times)

    @property
    def counted_beats(self) -> np.ndarray:
        return beats_of_intervals(self.counted, len(self.times))

    @property
    def supraventricular(self) -> np.ndarray:
        """The counted intervals outside ventricular rhythms."""
        return self.counted & ~self.in_ventricular_rhythm


def heartbeats(
    scores: IntervalScores, timeline: Timeline, af: np.ndarray, leads: Sequence[tuple[IntervalScores, Survey]]
) -> Heartbeats:
    """`scores` are the fused scores of the `leads`, and `af` holds the spans of AF."""
    times = scores.beats.times
    pauses = spans.union([(pause.start_s, pause.end_s) for pause in timeline.pauses if pause.confirmed])
    in_af, in_ventricular, in_fibrillation, in_pause = (
        intervals_within(times, within)
        for within in (af, ventricular_spans(timeline), ventricular_spans(timeline, "vf"), pauses)
    )
    counted = scores.readable & ~in_fibrillation & (in_pause | (np.diff(times).round(3) < PAUSE_SECONDS))
    if not leads:
        return Heartbeats(times, counted, in_af, in_ventricular, None, None)
    measures = leads[0][1].measures if len(leads) == 1 else _mean_over_leads(times, leads)
    types = beat_types(measures)
    types[~beats_of_intervals(counted, len(times))] = NORMAL
    types[(types == PAC) & beats_of_intervals(in_af, len(times))] = NORMAL
    return Heartbeats(times, counted, in_af, in_ventricular, types, measures[:, -1])


def beat_types(measures: np.ndarray) -> np.ndarray:
    """`NORMAL`, `PAC` or `PVC` for each row of a `Survey`'s measures."""
    pac, pvc = premature_beats(torch.from_numpy(np.nan_to_num(measures[None, :, : len(TYPES)])))
    return np.select([pac[0].numpy(), pvc[0].numpy()], [PAC, PVC], NORMAL).astype(np.int8)


def _mean_over_leads(times: np.ndarray, leads: Sequence[tuple[IntervalScores, Survey]]) -> np.ndarray:
    """The mean of each beat's measures, over the leads in which the beat is readable."""
    total, count = np.zeros((2, len(times), len(TYPES) + 1), np.float32)
    for scores, survey in leads:
        readable = beats_of_intervals(scores.readable, len(scores.beats.times))
        if len(own := scores.beats.times[readable]):
            nearest = np.searchsorted((own[:-1] + own[1:]) / 2, times)
            values = survey.measures[readable][nearest]
            known = (np.abs(own[nearest] - times) <= SAME_BEAT_SECONDS)[:, None] & ~np.isnan(values)
            total += np.where(known, values, 0)
            count += known
    return np.divide(total, count, out=np.full_like(total, np.nan), where=count > 0)


def mask_in_blocks(mask_of: Callable[[slice], np.ndarray], intervals: int) -> np.ndarray:
    """A mask of the intervals, from a function of overlapping slices, so that its memory stays bounded."""
    mask = np.zeros(intervals, bool)
    for start in range(0, intervals, BLOCK_INTERVALS):
        first = max(start - MARGIN_INTERVALS, 0)
        block = mask_of(slice(first, min(start + BLOCK_INTERVALS + MARGIN_INTERVALS, intervals)))
        mask[start : start + BLOCK_INTERVALS] = block[start - first :][:BLOCK_INTERVALS]
    return mask
