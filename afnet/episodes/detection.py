"""Find AF episodes in a recording of any length, from its waveform or from its beats alone."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from afnet.episodes.decoding import decode
from afnet.episodes.inputs import LeadsOrBeats, open_input
from afnet.episodes.lead_fusion import fuse_leads, readable_time
from afnet.episodes.model import EpisodeModel
from afnet.episodes.pauses import find_pauses
from afnet.episodes.plausibility import plausibility_warnings
from afnet.episodes.scoring.interval_scores import IntervalScores
from afnet.episodes.timeline import MIN_DURATION, Timeline
from afnet.errors import AfnetError
from afnet.io.recording import BeatSeries, Source


@dataclass(frozen=True, eq=False)
class Analysis:
    """A timeline with what it rests on. `leads` is empty for beats alone."""

    timeline: Timeline
    scores: IntervalScores
    leads: Sequence[tuple[Source, IntervalScores]]
    min_duration: float

    def clearest_lead(self, start: float, end: float) -> Source | None:
        """The first of those that are readable for about the longest between these times."""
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
    model: str | Path | None = None,
    device: str = "auto",
) -> Timeline:
    """AF episodes, the AF burden and the time that could not be read.

    Args:
        recording: A file of ECG or of RR intervals, what `afnet.read` gave, or one signal with NaN in gaps.
        fs: The sampling rate in Hz: for a signal, or for a file that does not state it.
        beats: With a WFDB record, the annotator whose beats take the waveform's place, such as "qrs".
            Without a recording, the time of each beat in seconds.
        lead: As for `afnet.read`, and so is `unit`. With "all", a lead answers where another is unreadable.
        min_duration: Episodes of fewer seconds are left out, of the burden too.
        model: The model file or run folder of `model=episodes`. By default, the shipped one.
        device: "auto", "cpu" or "cuda".

    Returns:
        A timeline with `episodes` (each has `start_s`, `end_s`, `duration_s`, `confidence` and
        `heart_rate`), `burden`, `af_s`, `unreadable`, `unreadable_s`, `pauses`, `warnings` and more.
    """
    opened = open_input(recording, fs, beats, lead, unit)
    return analyse(opened, EpisodeModel(model, device), min_duration).timeline


def analyse(opened: LeadsOrBeats, model: EpisodeModel, min_duration: float = MIN_DURATION) -> Analysis:
    check_min_duration(min_duration)
    sources = [] if isinstance(opened, BeatSeries) else opened
    leads = [(source, model.scorer(source)) for source in sources]
    scores = model.scorer(opened) if isinstance(opened, BeatSeries) else fuse_leads([own for _, own in leads])
    timeline = decode(scores, model.scorer.thresholds_for(waveform=bool(sources)), min_duration)
    timeline = replace(
        timeline,
        pauses=find_pauses(scores, sources),
        leads=[source.lead for source in sources],
        warnings=plausibility_warnings(
            timeline, scores.beats, bool(sources) and not model.scorer.detects_noise
        ),
    )
    return Analysis(timeline, scores, leads, min_duration)


def check_min_duration(seconds: Any) -> None:
    if not isinstance(seconds, numbers.Real) or not 0 <= float(seconds) < math.inf:
        raise AfnetError(f"The minimum duration must be seconds from 0 up, not {seconds!r}.")
