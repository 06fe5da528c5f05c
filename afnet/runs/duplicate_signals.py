"""Find a recording among others, though it was cut, resampled, rescaled, inverted or rounded."""

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from scipy.ndimage import maximum_filter1d
from scipy.signal import butter, resample_poly, sosfiltfilt

from afnet.datasets.records import Record
from afnet.output.progress import track

RATE = 100
PROBE = np.arange(0, 4 * RATE, 4)  # four seconds of the 1 to 8 Hz band, from a beat on
BAND = butter(2, (1, 8), "band", fs=RATE, output="sos")
PROBE_MATCH, WHOLE_MATCH = 0.9, 0.96


def find_duplicates(sought: Sequence[Record], among: Sequence[Record]) -> Iterator[tuple[int, int]]:
    """Pairs of rows that share some seven seconds or more, and agree wherever they overlap."""
    outlines = [_filtered_signal(record) for record in sought]
    probes = [(row, at) for row, outline in enumerate(outlines) for at in _spread(_anchors(outline))]
    if not probes:
        return
    wanted = torch.cat([_probes(outlines[row], np.array([at])) for row, at in probes]).T.contiguous()
    for other, record in enumerate(track(among, "Looking for copies")):
        outline = _filtered_signal(record)
        anchors, found = _anchors(outline), set()
        for anchor, probe in ((_probes(outline, anchors) @ wanted).abs() > PROBE_MATCH).nonzero().tolist():
            row, at = probes[probe]
            if row not in found and _agree(outlines[row], outline, anchors[anchor] - at):
                found.add(row)
                yield row, other


def _filtered_signal(record: Record) -> np.ndarray:
    signal = record.load() if record.load else np.empty(0)
    known = np.flatnonzero(np.isfinite(signal))
    if len(known) < 5 * record.fs:
        return np.empty(0, np.float32)
    signal = np.interp(np.arange(len(signal)), known, signal[known])
    factor = max(int(record.fs // (2 * RATE)), 1)
    signal, fs = resample_poly(signal, 1, factor, padtype="edge"), record.fs / factor
    signal = np.interp(np.arange(0, len(signal) - 1, fs / RATE), np.arange(len(signal)), signal)
    return sosfiltfilt(BAND, signal).astype(np.float32)


def _anchors(outline: np.ndarray) -> np.ndarray:
    """The largest deflections within 0.3 s, which are the same places in any copy."""
    size = np.abs(outline[: max(len(outline) - PROBE[-1], 0)])
    return np.flatnonzero((size > 0) & (size == maximum_filter1d(size, 61))) if len(size) else PROBE[:0]


def _spread(anchors: np.ndarray) -> list[int]:
    return anchors[np.unique(anchors // (2 * RATE), return_index=True)[1]].tolist()


def _probes(outline: np.ndarray, anchors: np.ndarray) -> torch.Tensor:
    return torch.nn.functional.normalize(torch.from_numpy(outline[anchors[:, None] + PROBE]), dim=1)


def _agree(first: np.ndarray, second: np.ndarray, lag: int) -> bool:
    """Away from their ends, where the filter rings. Two steady hearts can agree for one probe by chance."""
    first, second = first[max(-lag, 0) :], second[max(lag, 0) :]
    shared = min(len(first), len(second))
    if shared < 6 * RATE:
        return False
    first, second = first[RATE // 2 : shared - RATE // 2], second[RATE // 2 : shared - RATE // 2]
    return bool(abs(first @ second) > WHOLE_MATCH * np.linalg.norm(first) * np.linalg.norm(second))
