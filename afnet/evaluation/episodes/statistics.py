"""From answers on recordings to EC57's statistics, and to each person's error of burden."""

import math
from collections.abc import Collection, Sequence
from dataclasses import asdict, astuple, dataclass
from typing import Any

import numpy as np

from afnet.datasets.databases.cpsc2021 import NO_AF, PERSISTENT_AF
from afnet.datasets.holter.recording import AnnotatedRecording
from afnet.datasets.holter.rhythms import AF, FLUTTER
from afnet.episodes.timeline import Timeline, episode_spans
from afnet.metrics import cpsc2021, spans
from afnet.metrics.af_detection import FEWEST_PEOPLE
from afnet.metrics.episodes import LEARNING_SECONDS, EpisodeScore, score_episodes

SHARES = ("sensitivity", "specificity", "predictivity", "episode_sensitivity", "episode_predictivity")
CLINICAL_SECONDS = 30.0
RESAMPLES = 1000


@dataclass(frozen=True)
class RecordingScore:
    """One recording, whole and without the five minutes that the standard skips."""

    person: str
    whole: EpisodeScore
    after_learning: EpisodeScore
    flutter_called_af_s: float
    long_episodes: int
    cpsc2021: float | None


def rhythm_spans(recording: AnnotatedRecording, names: Collection[str] | None = None) -> np.ndarray:
    """In seconds. Without `names`, all that is annotated."""
    return (
        spans.union([(a, b) for a, b, own in recording.rhythms if not names or own in names]) / recording.fs
    )


def score_recording(
    recording: AnnotatedRecording, timeline: Timeline, flutter: str = "non_af", skip_seconds: float = 0.0
) -> RecordingScore:
    flutters, found = rhythm_spans(recording, [FLUTTER]), episode_spans(timeline)
    reference = rhythm_spans(recording, [AF, FLUTTER] if flutter == "af" else [AF])
    annotated = spans.without(rhythm_spans(recording), flutters if flutter == "exclude" else flutters[:0])
    whole, after_learning = (
        score_episodes(reference, found, annotated, skip, timeline.unreadable)
        for skip in (skip_seconds, max(skip_seconds, LEARNING_SECONDS))
    )
    official = None
    if recording.diagnosis:
        classes = {NO_AF: cpsc2021.NONE, PERSISTENT_AF: cpsc2021.PERSISTENT}
        official = cpsc2021.cpsc2021_score(
            classes.get(recording.diagnosis, cpsc2021.PAROXYSMAL),
            rhythm_spans(recording, [AF, FLUTTER]),
            found,
            recording.beats / recording.fs,
            timeline.seconds,
        )
    long_episodes = int((spans.lengths(found) >= CLINICAL_SECONDS).sum())
    in_flutter = float(spans.time_within(found, flutters).sum())
    return RecordingScore(recording.person, whole, after_learning, in_flutter, long_episodes, official)


def by_person(scored: Sequence[RecordingScore]) -> list[dict[str, Any]]:
    """The rows of episodes.csv. The burden found is the one that afnet reports: over the readable time."""
    rows = []
    for person, own in _grouped(scored).items():
        total = sum((one.whole for one in own), EpisodeScore())
        true = total.reference_s / total.scored_s if total.scored_s else math.nan
        readable = round(total.scored_s - total.unreadable_s, 3)
        found = total.detected_s / readable if readable else math.nan
        row = {"person": person, "recordings": len(own), "true_burden": true, "found_burden": found}
        # Where nothing could be read, no AF was found.
        row |= {"burden_error": np.nan_to_num(found) - true, **asdict(total)}
        row |= {
            name: sum(getattr(one, name) for one in own) for name in ("flutter_called_af_s", "long_episodes")
        }
        rows.append(_plain(row))
    return rows


def overall(scored: Sequence[RecordingScore], seed: int) -> dict[str, Any]:
    people = by_person(scored)
    errors = np.abs([row["burden_error"] for row in people if row["burden_error"] is not None])
    without_af = [row for row in people if not row["reference_s"]]
    official = [one.cpsc2021 for one in scored if one.cpsc2021 is not None]
    sizes: dict[str, Any] = {"mean": np.mean, "median": np.median, "largest": np.max}
    return {
        "recordings": len(scored),
        "people": len(people),
        **{part: _gross(scored, part, seed) for part in ("whole", "after_learning")},
        "burden_error": {name: float(size(errors)) if len(errors) else None for name, size in sizes.items()},
        "flutter_called_af_s": sum(one.flutter_called_af_s for one in scored),
        "people_without_af": len(without_af),
        "people_without_af_with_long_episode": sum(row["long_episodes"] > 0 for row in without_af),
        "cpsc2021_score": float(np.mean(official)) if official else None,
    }


def _gross(scored: Sequence[RecordingScore], part: str, seed: int) -> dict[str, Any]:
    """Sums, shares, and the shares' 95% intervals from resampling people."""
    people = [sum((getattr(one, part) for one in own), EpisodeScore()) for own in _grouped(scored).values()]
    total = sum(people, EpisodeScore())
    figures = _plain(asdict(total) | {name: getattr(total, name) for name in SHARES})
    draws = np.random.default_rng(seed).multinomial(
        len(people), np.full(len(people), 1 / len(people)), RESAMPLES
    )
    resampled = [EpisodeScore(*row) for row in (draws @ np.array(list(map(astuple, people)))).tolist()]
    for name in SHARES:
        values = np.array([getattr(one, name) for one in resampled])
        known = len(people) >= FEWEST_PEOPLE and np.isfinite(values).mean() > 0.9
        figures[f"{name}_interval"] = np.nanquantile(values, [0.025, 0.975]).tolist() if known else None
    return figures


def _grouped(scored: Sequence[RecordingScore]) -> dict[str, list[RecordingScore]]:
    groups: dict[str, list[RecordingScore]] = {}
    for one in scored:
        groups.setdefault(one.person, []).append(one)
    return groups


def _plain(values: dict[str, Any]) -> dict[str, Any]:
    return {
        key: (None if math.isnan(value) else round(float(value), 6)) if isinstance(value, float) else value
        for key, value in values.items()
    }
