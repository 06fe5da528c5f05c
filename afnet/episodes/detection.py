"""Find AF episodes in a recording of any length, from its waveform or from its beats alone."""

import functools
import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from afnet.episodes.findings import other_findings
from afnet.episodes.heartbeats import Heartbeats, heartbeats
from afnet.episodes.inputs import LeadsOrBeats, open_input
from afnet.episodes.lead_fusion import fuse_leads, readable_time
from afnet.episodes.model import EpisodeModel
from afnet.episodes.pauses import find_pauses
from afnet.episodes.plausibility import (
    amplitude_warnings,
    plausibility_warnings,
    pulse_warnings,
    shortness_warnings,
)
from afnet.episodes.pulses import without_pulses
from afnet.episodes.scoring.interval_scores import IntervalScores
from afnet.episodes.scoring.survey import Survey
from afnet.episodes.statistics.tables import hourly_statistics, recording_statistics
from afnet.episodes.timeline import (
    MIN_DURATION,
    Timeline,
    episode_spans,
    ventricular_spans,
)
from afnet.episodes.ventricular import decode_around, ventricular_rhythms, with_readable_vt
from afnet.errors import AfnetError
from afnet.io.recording import BeatSeries, Source
from afnet.signal.arrays import as_scalar
from afnet.strips.model import Model


@dataclass(frozen=True, eq=False)
class Analysis:
    """A timeline and the scores behind it. `leads` is empty if the input was beat times alone."""

    timeline: Timeline
    scores: IntervalScores
    leads: Sequence[tuple[Source, IntervalScores]]
    min_duration: float
    beats: Heartbeats

    def clearest_lead(self, start: float, end: float) -> Source | None:
        """The lead that is readable for longest between these times, to the second. The first wins a tie."""
        ranked = sorted(self.leads, key=lambda lead: -round(readable_time(lead[1], start, end)))
        return ranked[0][0] if ranked else None


def find_episodes(
    recording: Any = None,
    fs: float | None = None,
    *,
    beats: Any = None,
    lead: str | int | None = None,
    unit: str | None = None,
    min_duration: float = MIN_DURATION,
    model: str | Path | Model | None = None,
    device: str = "auto",
) -> Timeline:
    """Find the AF episodes and the other findings of a recording of any length, and its Holter statistics.

    Args:
        recording: A file of ECG or of RR intervals, what `afnet.read` returns, or one signal of shape
            (samples,) with NaN or a mask in gaps.
        fs: The sampling rate in Hz, for a signal or for a file that does not state it.
        beats: With a WFDB record, the annotator (such as "qrs") whose beats are read in place of the
            waveform. Without a recording, the time of each beat in seconds.
        lead: A file's channel, as for `afnet.read`. With "all", each lead fills in where the others are
            unreadable.
        unit: A file's unit, as for `afnet.read`. For RR intervals it is "ms" or "s".
        min_duration: Episodes shorter than this many seconds are left out, also from the burden.
        model: A model file or run folder that was trained with `model=episodes`, or what `load_model`
            returns for one. The default is the episode model that ships with afnet.
        device: "auto", "cpu", "cuda" or "cuda:N".

    Returns:
        A timeline. Each of its `episodes` has `start_s`, `end_s`, `duration_s`, `confidence` and
        `heart_rate` (bpm). `burden` is the share of the readable time that is AF, from 0 to 1, or NaN if
        no AF was found and too little was readable. It also has `af_s`, `unreadable`, `unreadable_s`,
        `pauses` and `warnings`.

        Each of its `findings` has `name`, `start_s` and `end_s`. The names are "ventricular_rhythm", "pause",
        "pvc", "pac", "tachycardia", "bradycardia" and "wide_qrs". Beat times alone can show only tachycardia
        and bradycardia. `statistics` is a dict of the heart rates, the ectopy and the HRV, with NaN for what
        cannot be known. `hours` has such a dict for each hour.

    Raises:
        AfnetError: The file cannot be read, the arguments contradict each other, or the model is not an
            episode model.

    Examples:
        >>> import afnet
        >>> import numpy as np
        >>> regular, irregular = np.full(200, 0.8), np.random.default_rng(0).uniform(0.4, 1.0, 200)
        >>> timeline = afnet.find_episodes(beats=np.cumsum([*regular, *irregular, *regular]))
        >>> len(timeline.episodes), round(timeline.burden, 1)
        (1, 0.3)
        >>> timeline.statistics["beats"], timeline.statistics["pvcs"]  # PVCs need a waveform
        (600, nan)
    """
    opened = open_input(recording, as_scalar(fs), beats, lead, unit)
    return analyse(opened, EpisodeModel(model, device), as_scalar(min_duration)).timeline


def analyse(opened: LeadsOrBeats, model: EpisodeModel, min_duration: float = MIN_DURATION) -> Analysis:
    """Score each RR interval of the leads or beats, decode the scores into a timeline, and count beats."""
    check_min_duration(min_duration)
    sources = [] if isinstance(opened, BeatSeries) else opened
    thresholds = model.scorer.thresholds_for(waveform=bool(sources))
    surveys = [Survey(source) for source in sources]
    scored = [model.scorer(opened)] if isinstance(opened, BeatSeries) else map(model.scorer, sources, surveys)
    checked = [without_pulses(scores, thresholds.af) for scores in scored]
    by_lead, pulses = [scores for scores, _ in checked], [found for _, found in checked]
    rhythms = ventricular_rhythms(list(zip(by_lead, surveys, strict=False)))
    timeline_of = functools.partial(decode_around, rhythms, fuse_leads(by_lead), thresholds)
    timeline = replace(timeline_of(min_duration), leads=[source.lead for source in sources])

    by_lead = [with_readable_vt(scores, rhythms, number) for number, scores in enumerate(by_lead)]
    scores, ventricular = fuse_leads(by_lead), ventricular_spans(timeline)
    timeline = replace(timeline, pauses=find_pauses(scores, sources, ventricular, model.scorer.device))
    # AF that is too short to be listed still holds neither PACs nor normal intervals.
    af = episode_spans(timeline if min_duration <= MIN_DURATION else timeline_of(MIN_DURATION))
    beats = heartbeats(scores, timeline, af, list(zip(by_lead, surveys, strict=False)))
    warnings = plausibility_warnings(timeline, scores.beats, bool(sources) and not model.scorer.detects_noise)
    warnings += shortness_warnings(timeline, scores, thresholds)
    timeline = replace(
        timeline,
        warnings=[*pulse_warnings(pulses, sources), *warnings, *amplitude_warnings(model, sources)],
        findings=sorted([*rhythms, *other_findings(beats, timeline)], key=lambda finding: finding.start_s),
        statistics=recording_statistics(beats, timeline),
        hours=hourly_statistics(beats, timeline),
    )
    return Analysis(timeline, scores, list(zip(sources, by_lead, strict=False)), min_duration, beats)


def check_min_duration(seconds: Any) -> None:
    if not isinstance(seconds, numbers.Real) or not 0 <= float(seconds) < math.inf:
        raise AfnetError(f"The minimum duration must be seconds from 0 up, not {seconds!r}.")
