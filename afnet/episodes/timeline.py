"""The result of `find_episodes`: episodes, AF burden, unreadable time, findings and statistics."""

import math
from dataclasses import dataclass, field

import numpy as np

from afnet.episodes.pauses import Pause
from afnet.findings.finding import Finding
from afnet.metrics import spans

MIN_DURATION = 10.0
MIN_READABLE_SHARE, MIN_READABLE_SECONDS = 0.25, 20.0


@dataclass(frozen=True)
class Episode:
    """AF from `start_s` to `end_s`, in seconds from the recording's start.

    Attributes:
        confidence: The AF score, from 0 to 1, averaged over the episode's time.
        heart_rate: The mean heart rate in bpm.
    """

    start_s: float
    end_s: float
    confidence: float
    heart_rate: float

    @property
    def duration_s(self) -> float:
        return round(self.end_s - self.start_s, 3)


@dataclass(frozen=True)
class VentricularRhythm(Finding):
    """The finding "ventricular_rhythm".

    Attributes:
        kind: "vf" if the stretch holds flutter or fibrillation, and otherwise "vt". The kind is only a hint.
        heart_rate: The median rate in bpm. It is NaN for "vf", or if too few beats were detected.
        lead: The position in `Timeline.leads` of the lead that shows most of the rhythm.
    """

    kind: str
    heart_rate: float
    lead: int

    @property
    def duration_s(self) -> float:
        return round(self.end_s - self.start_s, 3)


@dataclass(frozen=True)
class Timeline:
    """What `find_episodes` returns. Each second of the recording is AF, not AF or unreadable.

    An episode continues through a few unreadable seconds. Those count as unreadable, and not as AF. The time
    of a ventricular rhythm is neither AF nor unreadable, also where an episode continues through a short VT.

    Attributes:
        name: The recording's name.
        seconds: The recording's length.
        episodes: The AF episodes, in order of time.
        unreadable: The (start, end) in seconds of noise, gaps and stretches with too few beats.
        pauses: The pauses of 3 s or more. One that may be a loss of signal says why.
        heart_rate_in_af: The mean heart rate during AF in bpm, or NaN if there is no AF.
        heart_rate_outside_af: The mean heart rate in the other readable time, or NaN if there is none.
        start_s_of_day: The seconds from midnight to the recording's start, if the file states them.
        leads: The names of the leads that were read. It is empty for beat times alone.
        warnings: Reasons to doubt the result.
        findings: What else the recording shows, in order of time. Each has `name`, `start_s` and `end_s`.
        statistics: The counts, rates and HRV of a Holter report, by name. An unknown value is NaN.
        hours: A dict of counts and rates for each hour.
    """

    name: str
    seconds: float
    episodes: list[Episode]
    unreadable: list[tuple[float, float]] = field(repr=False)
    pauses: list[Pause] = field(default_factory=list, repr=False)
    heart_rate_in_af: float = math.nan
    heart_rate_outside_af: float = math.nan
    start_s_of_day: float | None = None
    leads: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list, repr=False)
    # These hold NaN, which would make equal timelines unequal.
    statistics: dict[str, float] = field(default_factory=dict, repr=False, compare=False)
    hours: list[dict[str, float]] = field(default_factory=list, repr=False, compare=False)

    @property
    def unreadable_s(self) -> float:
        return spans.total(spans.union(self.unreadable))

    @property
    def af_s(self) -> float:
        return spans.total(af_spans(self))

    @property
    def readable_s(self) -> float:
        return spans.total(readable_spans(self))

    @property
    def little_readable(self) -> bool:
        """Whether under a quarter of the recording is readable, or both under 20 s and under 80% of it."""
        minimum = max(MIN_READABLE_SHARE * self.seconds, min(MIN_READABLE_SECONDS, 0.8 * self.seconds))
        return not self.readable_s or self.readable_s < minimum

    @property
    def burden(self) -> float:
        """The share of the readable time that is AF. It is NaN if no AF was found and little is readable."""
        return math.nan if self.little_readable and not self.episodes else self.af_s / self.readable_s


def readable_spans(timeline: Timeline) -> np.ndarray:
    return spans.complement(spans.union(timeline.unreadable), 0, timeline.seconds)


def episode_spans(timeline: Timeline) -> np.ndarray:
    return spans.union([(episode.start_s, episode.end_s) for episode in timeline.episodes])


def ventricular_findings(timeline: Timeline) -> list[VentricularRhythm]:
    return [finding for finding in timeline.findings if isinstance(finding, VentricularRhythm)]


def ventricular_spans(timeline: Timeline, kind: str | None = None) -> np.ndarray:
    rhythms = ventricular_findings(timeline)
    return spans.union([(rhythm.start_s, rhythm.end_s) for rhythm in rhythms if kind in (None, rhythm.kind)])


def af_spans(timeline: Timeline) -> np.ndarray:
    excluded = spans.union([*timeline.unreadable, *ventricular_spans(timeline)])
    return spans.without(episode_spans(timeline), excluded)


def rhythm_changes(timeline: Timeline) -> list[tuple[float, str]]:
    """(seconds, WFDB rhythm) at each change. N stands for any rhythm that has no name of its own here."""
    af = af_spans(timeline)
    rhythms = {
        "AFIB": af,
        "VT": ventricular_spans(timeline, "vt"),
        "VF": ventricular_spans(timeline, "vf"),
        "N": spans.without(spans.without(readable_spans(timeline), af), ventricular_spans(timeline)),
        "NOISE": spans.union(timeline.unreadable),
    }
    return sorted(
        (start, name) for name, rhythm_spans in rhythms.items() for start in rhythm_spans[:, 0].tolist()
    )
