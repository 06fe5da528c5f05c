"""Cut an annotated recording into labelled records. Spans are (count, 2) arrays of start and stop samples."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from afnet.datasets.holter.recording import AnnotatedRecording
from afnet.datasets.holter.rhythms import FLUTTER, NORMAL, RHYTHM_NAMES
from afnet.datasets.records import Record
from afnet.io.recording import Source
from afnet.task import Task


@dataclass(frozen=True)
class WindowTask:
    """A task other than AF detection.

    Attributes:
        labels: Returns the label of each span of a recording.
        beats_reveal_label: Whether the reference beats give the label away, so that no model may see them.
        rhythms: Returns the rhythm of each span, or "" where it is in doubt. None if no rhythm is known.
    """

    task: Task
    labels: Callable[[AnnotatedRecording, np.ndarray], list[str]]
    beats_reveal_label: bool = False
    rhythms: Callable[[AnnotatedRecording, np.ndarray], list[str]] | None = None


def spans_by_seconds(recording: AnnotatedRecording, start: int, seconds: float, step: float) -> np.ndarray:
    width, stride = max(round(seconds * recording.fs), 1), max(step * recording.fs, 1)
    starts = np.rint(np.arange(start, recording.samples - width + 0.5, stride)).astype(np.int64)
    return np.stack([starts, starts + width], axis=1)


def spans_by_beats(recording: AnnotatedRecording, start: int, count: int, step: int) -> np.ndarray:
    """Each span holds `count` reference beats, and reaches halfway to their neighbours."""
    beats = recording.beats[recording.beats >= start]
    if len(beats) < max(count, 2):
        return np.empty((0, 2), np.int64)
    outer = np.concatenate([[2 * beats[0] - beats[1]], beats, [2 * beats[-1] - beats[-2]]])
    edges = np.clip((outer[:-1] + outer[1:] + 1) // 2, start, recording.samples)
    first = np.arange(0, len(beats) - count + 1, step)
    return np.stack([edges[first], edges[first + count]], axis=1)


def spans_by_rhythm(recording: AnnotatedRecording, start: int, af_rhythms: set[str]) -> np.ndarray:
    """One span for each normal or AF rhythm. A recording without AF gives none."""
    has_af = any(name in af_rhythms for _, _, name in recording.rhythms)
    spans = [
        (max(begin, start), end)
        for begin, end, name in recording.rhythms
        if has_af and end > start and name in af_rhythms | {NORMAL}
    ]
    return np.array(spans, np.int64).reshape(-1, 2)


def samples_in_rhythms(recording: AnnotatedRecording, rhythms: set[str], spans: np.ndarray) -> np.ndarray:
    """How many samples of each span lie in the named rhythms."""
    intervals = np.array([(start, end) for start, end, name in recording.rhythms if name in rhythms])
    return samples_within(intervals, spans)


def samples_within(intervals: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """How many samples of each span lie in `intervals`, which are sorted spans that do not overlap."""
    if not len(intervals):
        return np.zeros(len(spans), np.int64)
    starts, lengths = intervals[:, 0], intervals[:, 1] - intervals[:, 0]
    latest = np.maximum(np.searchsorted(starts, spans, side="right") - 1, 0)
    cumulative = (np.cumsum(lengths) - lengths)[latest] + np.clip(spans - starts[latest], 0, lengths[latest])
    return cumulative[:, 1] - cumulative[:, 0]


def label_spans(
    recording: AnnotatedRecording,
    spans: np.ndarray,
    *,
    af_rhythms: set[str],
    drop_flutter: bool,
    pure: bool,
    reference_beats: bool,
    meaning_of_n: str,
) -> list[tuple[int, Record]]:
    """For each labelled span, its first sample and a record that has no waveform yet.

    A span is labelled A if AF fills most of its annotated time. A mostly unannotated span is dropped.
    """
    names = sorted({name for _, _, name in recording.rhythms})
    if not names:
        return []
    times = np.stack([samples_in_rhythms(recording, {name}, spans) for name in names], axis=1)
    counts_as_af = np.isin(names, list(af_rhythms))
    lengths, annotated = spans[:, 1] - spans[:, 0], times.sum(1)
    keep = 2 * annotated > lengths
    if drop_flutter:
        keep &= samples_in_rhythms(recording, {FLUTTER}, spans) == 0
    if pure:
        keep &= times.max(1) == lengths
    is_af = 2 * times[:, counts_as_af].sum(1) > annotated
    # The record's `rhythm` is the longest of the rhythms that agree with its label.
    longest = np.where(counts_as_af == is_af[:, None], times, -1).argmax(1)
    rhythm_names = [meaning_of_n if name == NORMAL else RHYTHM_NAMES[name] for name in names]

    labels = np.where(is_af, "A", "N")[keep].tolist()
    rhythms = [rhythm_names[index] for index in longest[keep]]
    beats = recording.beats
    beat_is_af = samples_in_rhythms(recording, af_rhythms, np.stack([beats, beats + 1], axis=1)) > 0
    return _windows(recording, spans[keep], labels, rhythms, reference_beats, beat_is_af)


def label_spans_for_task(
    recording: AnnotatedRecording, spans: np.ndarray, task: WindowTask, *, reference_beats: bool
) -> list[tuple[int, Record]]:
    """As `label_spans`, for a database that is labelled for another task than AF."""
    rhythms = task.rhythms(recording, spans) if task.rhythms else [""] * len(spans)
    return _windows(recording, spans, task.labels(recording, spans), rhythms, reference_beats, None)


def _windows(
    recording: AnnotatedRecording,
    spans: np.ndarray,
    labels: list[str],
    rhythms: list[str],
    reference_beats: bool,
    beat_is_af: np.ndarray | None,
) -> list[tuple[int, Record]]:
    beats = recording.beats
    rows = zip(spans.tolist(), np.searchsorted(beats, spans).tolist(), labels, rhythms, strict=True)
    return [
        (
            start,
            Record(
                name=f"{recording.name}@{start}",
                label=label,
                person=recording.person,
                fs=recording.fs,
                samples=stop - start,
                beats=beats[first:last] - start if reference_beats else None,
                beat_is_af=beat_is_af[first:last] if reference_beats and beat_is_af is not None else None,
                rhythm=rhythm,
                identity=recording.identity,
            ),
        )
        for (start, stop), (first, last), label, rhythm in rows
    ]


def with_waveform(window: Record, start: int, name: str, source: Source) -> Record:
    """The window with one lead as its waveform. A slower lead of the recording keeps its own rate."""
    ratio = source.fs / window.fs
    first, stop = round(start * ratio), round((start + window.samples) * ratio)
    beats = window.beats
    if beats is not None and ratio != 1:
        beats = (np.rint((beats + start) * ratio).astype(np.int64) - first).clip(0, stop - first - 1)
    load = partial(source.read, first, stop)
    return replace(
        window, name=name, lead=source.lead, fs=source.fs, samples=stop - first, beats=beats, load=load
    )
