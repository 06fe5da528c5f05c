"""Find copies of a recording, even if they were cut, resampled, rescaled, inverted or rounded.

Short excerpts (probes) that start at large deflections (anchors) are correlated first. A pair with a matching
probe is then checked over its whole overlap.

`overlaps/` finds far shorter overlaps, and scales better, but it relies on fine detail. This search uses only
1 to 8 Hz, for long copies that were coarsely rounded or strongly filtered.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from scipy.ndimage import maximum_filter1d
from scipy.signal import butter, resample_poly, sosfiltfilt

from afnet.datasets.gaps import interpolate_gaps
from afnet.datasets.records import Record
from afnet.output.progress import track

RATE = 100  # Hz
PROBE = np.arange(0, 4 * RATE, 4)  # sample offsets from an anchor: four seconds at 25 Hz
BAND = butter(2, (1, 8), "band", fs=RATE, output="sos")
PROBE_MATCH, WHOLE_MATCH = 0.9, 0.96  # the absolute correlations that a probe and an overlap must exceed


def find_duplicates(queries: Sequence[Record], candidates: Sequence[Record]) -> Iterator[tuple[int, int]]:
    """Yield (query index, candidate index) for signals that match over about seven seconds or more."""
    signals = [_filtered_signal(record) for record in queries]
    probes = [(row, at) for row, signal in enumerate(signals) for at in _thin_anchors(_anchors(signal))]
    if not probes:
        return
    query_probes = torch.cat([_probes(signals[row], np.array([at])) for row, at in probes]).T.contiguous()
    for other, record in enumerate(track(candidates, "Looking for copies")):
        signal = _filtered_signal(record)
        anchors, found = _anchors(signal), set()
        for anchor, probe in (
            ((_probes(signal, anchors) @ query_probes).abs() > PROBE_MATCH).nonzero().tolist()
        ):
            row, at = probes[probe]
            if row not in found and _overlap_matches(signals[row], signal, anchors[anchor] - at):
                found.add(row)
                yield row, other


def _filtered_signal(record: Record) -> np.ndarray:
    """The 1 to 8 Hz band at `RATE`, with gaps interpolated. Empty if the signal is under five seconds."""
    signal = record.load() if record.load else np.empty(0)
    if np.isfinite(signal).sum() < 5 * record.fs:
        return np.empty(0, np.float32)
    signal = interpolate_gaps(signal)
    factor = max(int(record.fs // (2 * RATE)), 1)
    signal, fs = resample_poly(signal, 1, factor, padtype="edge"), record.fs / factor
    signal = np.interp(np.arange(0, len(signal) - 1, fs / RATE), np.arange(len(signal)), signal)
    return sosfiltfilt(BAND, signal).astype(np.float32)


def _anchors(signal: np.ndarray) -> np.ndarray:
    """The positions of the largest deflections within 0.3 s. Every copy of a signal has the same ones."""
    size = np.abs(signal[: max(len(signal) - PROBE[-1], 0)])
    return np.flatnonzero((size > 0) & (size == maximum_filter1d(size, 61))) if len(size) else PROBE[:0]


def _thin_anchors(anchors: np.ndarray) -> list[int]:
    """Keep the first anchor of every two seconds."""
    return anchors[np.unique(anchors // (2 * RATE), return_index=True)[1]].tolist()


def _probes(signal: np.ndarray, anchors: np.ndarray) -> torch.Tensor:
    return torch.nn.functional.normalize(torch.from_numpy(signal[anchors[:, None] + PROBE]), dim=1)


def _overlap_matches(first: np.ndarray, second: np.ndarray, lag: int) -> bool:
    """Whether two signals correlate over their whole overlap, when `second` lags by `lag` samples.

    Two regular rhythms can match for one probe by chance. The ends are skipped, because the filter rings
    there.
    """
    first, second = first[max(-lag, 0) :], second[max(lag, 0) :]
    shared = min(len(first), len(second))
    if shared < 6 * RATE:
        return False
    first, second = first[RATE // 2 : shared - RATE // 2], second[RATE // 2 : shared - RATE // 2]
    return bool(abs(first @ second) > WHOLE_MATCH * np.linalg.norm(first) * np.linalg.norm(second))
