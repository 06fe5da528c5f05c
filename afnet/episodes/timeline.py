"""From a verdict on every interval to episodes, burden and unreadable time."""

import math
from dataclasses import dataclass, field

import numpy as np

from afnet.io.recording import BeatSeries
from afnet.metrics import spans

# On held-out people of ltafdb, longer ones score about the same by duration, and hide short episodes.
BRIDGE_SECONDS = 5.0
MIN_DURATION = 10.0

EDGE_SECONDS = 2.5  # this much before the first beat and after the last shares its rhythm
ISLAND_BREAK_SECONDS = 5.0
FEWEST_INTERVALS = 8


@dataclass(frozen=True)
class Episode:
    """AF from `start_s` to `end_s`, in seconds from the recording's start.

    Attributes:
        confidence: The mean over its time of the score for AF, from 0 to 1.
        heart_rate: Its mean, in beats a minute.
    """

    start_s: float
    end_s: float
    confidence: float
    heart_rate: float

    @property
    def duration_s(self) -> float:
        return round(self.end_s - self.start_s, 3)


@dataclass(frozen=True)
class Timeline:
    """What `find_episodes` returns. Each second of the recording is AF, not AF or unreadable.

    An episode runs on through a few unreadable seconds. They count as unreadable, and not as AF.

    Attributes:
        seconds: The recording's length.
        unreadable: (start, end) of noise, gaps and stretches with too few beats.
    """

    name: str
    seconds: float
    episodes: list[Episode]
    unreadable: list[tuple[float, float]] = field(repr=False)

    @property
    def unreadable_s(self) -> float:
        return spans.total(spans.union(self.unreadable))

    @property
    def af_s(self) -> float:
        return spans.total(af_spans(self))

    @property
    def burden(self) -> float:
        """The share of the readable time that is AF. NaN where nothing is readable."""
        readable = spans.total(readable_spans(self))
        return self.af_s / readable if readable else math.nan


def readable_spans(timeline: Timeline) -> np.ndarray:
    return spans.complement(spans.union(timeline.unreadable), 0, timeline.seconds)


def episode_spans(timeline: Timeline) -> np.ndarray:
    return spans.union([(episode.start_s, episode.end_s) for episode in timeline.episodes])


def af_spans(timeline: Timeline) -> np.ndarray:
    return spans.without(episode_spans(timeline), spans.union(timeline.unreadable))


def rhythm_changes(timeline: Timeline) -> list[tuple[float, str]]:
    """(seconds, WFDB rhythm) at each change. N stands for any rhythm but AF."""
    af = af_spans(timeline)
    rhythms = {
        "AFIB": af,
        "N": spans.without(readable_spans(timeline), af),
        "NOISE": spans.union(timeline.unreadable),
    }
    return sorted((start, name) for name, own in rhythms.items() for start in own[:, 0].tolist())


def without_islands(beats: BeatSeries, readable: np.ndarray) -> np.ndarray:
    """A few intervals between long unreadable stretches show no rhythm, and are unreadable too."""
    islands = spans.union(beats.times[spans.runs(readable)], ISLAND_BREAK_SECONDS)
    island = np.searchsorted(islands[:, 0], beats.times[:-1][readable], side="right") - 1
    kept = readable.copy()
    kept[readable] = np.bincount(island)[island] >= FEWEST_INTERVALS
    return kept


def decode(
    beats: BeatSeries,
    readable: np.ndarray,
    log_odds: np.ndarray,
    min_duration: float = MIN_DURATION,
    bridge: float = BRIDGE_SECONDS,
) -> Timeline:
    """Join the intervals whose odds favour AF across short breaks, then drop the short episodes."""
    seconds, edges = round(beats.seconds, 3), beats.times.round(3)
    if not readable.any():
        return Timeline(beats.name, seconds, [], [(0.0, seconds)])
    edges[0] = 0.0 if edges[0] <= EDGE_SECONDS else edges[0]
    edges[-1] = seconds if seconds - edges[-1] <= EDGE_SECONDS else edges[-1]
    found = spans.union(edges[spans.runs(readable & (log_odds > 0))], bridge)
    found = found[spans.lengths(found) >= min_duration]

    def sums(values: np.ndarray) -> np.ndarray:
        so_far = np.concatenate([[0.0], np.cumsum(values * readable)])
        return spans.lengths(so_far[np.searchsorted(edges, found)])

    rr = np.diff(beats.times)
    confidence, rate = sums(rr / (1 + np.exp(-log_odds))) / sums(rr), 60 * sums(np.ones_like(rr)) / sums(rr)
    episodes = [
        Episode(*row) for row in np.column_stack([found, confidence.round(3), rate.round(1)]).tolist()
    ]
    unreadable = spans.complement(edges[spans.runs(readable)], 0, seconds)
    return Timeline(beats.name, seconds, episodes, [(start, end) for start, end in unreadable.tolist()])
