"""Mark AF in a long recording by sliding a strip classifier along it, after Chou et al."""

from collections.abc import Sequence

import numpy as np
import torch

from afnet.beats.series import Beats
from afnet.classes import AF
from afnet.errors import AfnetError
from afnet.models.pipeline import Pipeline
from afnet.output.progress import progress
from afnet.signal.batch_loop import map_batches
from afnet.signal.devices import CPU
from afnet.signal.inputs import pad_and_resample, signal_workload


def sliding_spans(samples: int, fs: float, window_seconds: float, step_seconds: float) -> np.ndarray:
    """(windows, 2) start and stop samples that cover a recording. The last window ends with it."""
    if not 0 < step_seconds <= window_seconds:
        raise AfnetError(
            f"A step of {step_seconds} s must be over 0, and at most the window of {window_seconds} s."
        )
    width = min(round(window_seconds * fs), samples)
    starts = np.append(np.arange(0, samples - width, max(1, round(step_seconds * fs))), samples - width)
    return np.column_stack([starts, starts + width])


def af_votes(
    pipelines: Sequence[Pipeline],
    signal: np.ndarray,
    fs: float,
    spans: np.ndarray,
    beats: np.ndarray | None = None,
) -> np.ndarray:
    """Whether each pipeline predicts AF for each span of the signal, as (pipelines, windows).

    The pipelines are folds of one run, on the CPU, so the first one's features serve them all. If given,
    `beats` (in samples of the signal) replace the detector.
    """
    extractor, votes = pipelines[0].extractor, np.zeros((len(pipelines), len(spans)), dtype=bool)
    windows = [signal[start:stop] for start, stop in spans]

    @torch.inference_mode()
    def vote(rows: list[int]) -> list[np.ndarray]:
        ecg, lengths = pad_and_resample([windows[row] for row in rows], fs, extractor.fs, CPU)
        given = None if beats is None else _beats_within(beats, spans[rows], fs, extractor.fs)
        features = extractor.features(extractor.strips(ecg, lengths, given))
        return [pipeline.classify(features).argmax(1).numpy() == AF for pipeline in pipelines]

    with progress("Windows", len(spans)) as advance:
        for rows, batch_votes in map_batches(
            vote, signal_workload(map(len, windows), fs, extractor.footprint), CPU
        ):
            votes[:, rows] = batch_votes
            advance(len(rows))
    return votes


def af_share(spans: np.ndarray, votes: np.ndarray) -> np.ndarray:
    """For each sample, the share of the windows over it that voted AF."""
    edges = spans.max() + 1
    af_counts, window_counts = (
        (np.bincount(subset[:, 0], minlength=edges) - np.bincount(subset[:, 1], minlength=edges)).cumsum()[
            :-1
        ]
        for subset in (spans[votes], spans)
    )
    return af_counts / window_counts


def af_regions(share: np.ndarray) -> np.ndarray:
    """(regions, 2) start and stop samples of the stretches where over half of the votes are AF."""
    return np.flatnonzero(np.diff(share > 0.5, prepend=False, append=False)).reshape(-1, 2)


def _beats_within(beats: np.ndarray, spans: np.ndarray, fs: float, to_fs: float) -> Beats:
    rows = zip(spans[:, 0], np.searchsorted(beats, spans), strict=True)
    return Beats.from_arrays([np.rint((beats[a:b] - start) * to_fs / fs) for start, (a, b) in rows], to_fs)
