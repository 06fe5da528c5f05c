"""EC57 statistics and each person's AF burden error, from the timelines predicted for recordings."""

import math
from collections.abc import Collection, Sequence
from dataclasses import asdict, astuple, dataclass
from typing import Any

import numpy as np

from afnet.datasets.databases.cpsc2021 import NO_AF, PERSISTENT_AF
from afnet.datasets.holter.recording import AnnotatedRecording
from afnet.datasets.holter.rhythms import AF, FLUTTER
from afnet.episodes.timeline import Timeline, af_spans, episode_spans
from afnet.metrics import cpsc2021, spans
from afnet.metrics.af_detection import FEWEST_PEOPLE
from afnet.metrics.episodes import LEARNING_SECONDS, EpisodeScore, score_episodes, scored_spans

RATIOS = ("sensitivity", "specificity", "predictivity", "episode_sensitivity", "episode_predictivity")
CLINICAL_SECONDS = 30.0
RESAMPLES = 1000


@dataclass(frozen=True)
class RecordingScore:
    """One recording's scores: over its whole length, and after EC57's five-minute learning period."""

    person: str
    whole: EpisodeScore
    after_learning: EpisodeScore
    flutter_called_af_s: float
    long_episodes: int
    cpsc2021: float | None


def rhythm_spans(recording: AnnotatedRecording, names: Collection[str] | None = None) -> np.ndarray:
    """The (count, 2) spans of the named rhythms, in seconds. Without `names`, every annotated span."""
    return (
        spans.union([(a, b) for a, b, name in recording.rhythms if not names or name in names]) / recording.fs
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
            cpsc2021.challenge_answer(found, spans.union(timeline.unreadable), timeline.seconds),
            recording.beats / recording.fs,
            timeline.seconds,
        )
    scored_lengths = spans.time_within(scored_spans(annotated, skip_seconds), found).round(3)
    long_episodes = int((scored_lengths >= CLINICAL_SECONDS).sum())
    in_flutter = spans.total(spans.intersection(af_spans(timeline), scored_spans(flutters, skip_seconds)))
    return RecordingScore(recording.person, whole, after_learning, in_flutter, long_episodes, official)


def by_person(scores: Sequence[RecordingScore]) -> list[dict[str, Any]]:
    """The rows of episodes.csv. As in `afnet episodes`, the detected burden is a share of readable time."""
    rows = []
    for person, recordings in _group_by_person(scores).items():
        total = sum((one.whole for one in recordings), EpisodeScore())
        true = total.reference_s / total.scored_s if total.scored_s else math.nan
        readable = round(total.scored_s - total.unreadable_s, 3)
        found = total.detected_s / readable if readable else math.nan
        row = {"person": person, "recordings": len(recordings), "true_burden": true, "found_burden": found}
        # A person with no readable time counts as having a detected burden of zero.
        row |= {"burden_error": np.nan_to_num(found) - true, **asdict(total)}
        row |= {
            name: sum(getattr(one, name) for one in recordings)
            for name in ("flutter_called_af_s", "long_episodes")
        }
        rows.append(_json_ready(row))
    return rows


def overall(scores: Sequence[RecordingScore], seed: int) -> dict[str, Any]:
    people = by_person(scores)
    errors = np.abs([row["burden_error"] for row in people if row["burden_error"] is not None])
    without_af = [row for row in people if row["scored_s"] and not row["reference_s"]]
    official = [one.cpsc2021 for one in scores if one.cpsc2021 is not None]
    summaries: dict[str, Any] = {"mean": np.mean, "median": np.median, "largest": np.max}
    return {
        "recordings": len(scores),
        "people": len(people),
        **{period: _gross_statistics(scores, period, seed) for period in ("whole", "after_learning")},
        "burden_error": {
            name: float(summarise(errors)) if len(errors) else None for name, summarise in summaries.items()
        },
        "flutter_called_af_s": sum(one.flutter_called_af_s for one in scores),
        "people_without_af": len(without_af),
        "people_without_af_with_long_episode": sum(row["long_episodes"] > 0 for row in without_af),
        "cpsc2021_score": float(np.mean(official)) if official else None,
    }


def _gross_statistics(scores: Sequence[RecordingScore], period: str, seed: int) -> dict[str, Any]:
    """The gross statistics of "whole" or "after_learning", with 95% intervals from resampling people."""
    people = [
        sum((getattr(one, period) for one in recordings), EpisodeScore())
        for recordings in _group_by_person(scores).values()
    ]
    total = sum(people, EpisodeScore())
    statistics = _json_ready(asdict(total) | {name: getattr(total, name) for name in RATIOS})
    draws = np.random.default_rng(seed).multinomial(
        len(people), np.full(len(people), 1 / len(people)), RESAMPLES
    )
    resampled = [EpisodeScore(*row) for row in (draws @ np.array(list(map(astuple, people)))).tolist()]
    for name in RATIOS:
        values = np.array([getattr(one, name) for one in resampled])
        has_interval = len(people) >= FEWEST_PEOPLE and np.isfinite(values).mean() > 0.9
        statistics[f"{name}_interval"] = (
            np.nanquantile(values, [0.025, 0.975]).tolist() if has_interval else None
        )
    return statistics


def _group_by_person(scores: Sequence[RecordingScore]) -> dict[str, list[RecordingScore]]:
    groups: dict[str, list[RecordingScore]] = {}
    for one in scores:
        groups.setdefault(one.person, []).append(one)
    return groups


def _json_ready(values: dict[str, Any]) -> dict[str, Any]:
    """The same values, with floats rounded and NaN replaced by None."""
    return {
        key: (None if math.isnan(value) else round(float(value), 6)) if isinstance(value, float) else value
        for key, value in values.items()
    }
