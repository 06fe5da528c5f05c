"""Find beats in signals of any length."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from afnet.beats.catalog import DEFAULT_DETECTOR, build_detector
from afnet.beats.memory_bounds import waveform_bytes
from afnet.output.progress import track
from afnet.signal.batch import unpad
from afnet.signal.devices import resolve_device
from afnet.signal.inputs import as_signals, map_signal_batches
from afnet.signal.repair import Repair
from afnet.signal.replay import TraceReplay
from afnet.signal.sampling_rate import check_sampling_rate
from afnet.signal.workers import CHUNK_WORKERS, parallel_map

CHUNK_SECONDS = 1800
MARGIN_SECONDS = 40  # further than any detector looks
SEAM_SECONDS = 3


class _BeatFinder(nn.Module):
    """Returns (batch, slots) positions, and how many of each row's are beats."""

    def __init__(self, detector: str, fs: float) -> None:
        super().__init__()
        self.repair, self.detect = Repair(fs), build_detector(detector, fs)

    def forward(self, ecg: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        beats = self.detect(self.repair(ecg, lengths))
        return beats.positions, beats.count


@functools.lru_cache(maxsize=16)
def _beat_finder(detector: str, fs: float, device: torch.device) -> TraceReplay:
    return TraceReplay(_BeatFinder(detector, fs).to(device))


def find_beats(
    ecg: Any, fs: float, *, detector: str = DEFAULT_DETECTOR, device: str = "auto"
) -> np.ndarray | list[np.ndarray]:
    """The sample index of each beat.

    Args:
        ecg: One signal, in any unit and with NaN in gaps. A list of signals gives a list of results.
        fs: The sampling rate in Hz.
        detector: "judged", "shannon", "pan_tompkins", "sombrero", or "spike_blanking", which needs mV.
        device: "auto", "cpu" or "cuda".
    """
    signals, single = as_signals(ecg)
    fs, place = check_sampling_rate(fs), resolve_device(device)
    find = _beat_finder(detector, fs, place)
    footprint = functools.partial(waveform_bytes, detector, fs)
    spans = [list(chunk_spans(len(signal), fs)) for signal in signals]
    pieces = [signal[start:stop] for signal, own in zip(signals, spans, strict=True) for start, stop in own]

    def beats_of(padded: Tensor, lengths: Tensor) -> list[np.ndarray]:
        return unpad(*find(padded, lengths))

    found: dict[int, np.ndarray] = {}
    for indices, beats in map_signal_batches(beats_of, pieces, fs, fs, place, footprint):
        found.update(zip(indices, beats, strict=True))
    each = (found[index] for index in range(len(pieces)))
    results = [_stitch([(start, next(each) + start) for start, _ in own], fs) for own in spans]
    return results[0] if single else results


def find_beats_in_chunks(
    read: Callable[[int, int], np.ndarray], samples: int, fs: float, **options: str
) -> np.ndarray:
    """`find_beats` for a recording that is not in memory: `read(start, stop)` returns those samples."""
    spans = track(list(chunk_spans(samples, check_sampling_rate(fs))), "Chunks")

    def beats_of(chunk: tuple[int, np.ndarray]) -> tuple[int, np.ndarray]:
        start, ecg = chunk
        return start, np.asarray(find_beats(ecg, fs, **options)) + start

    chunks, place = ((a, read(a, b)) for a, b in spans), resolve_device(options.get("device", "auto"))
    return _stitch(list(parallel_map(beats_of, chunks, place, CHUNK_WORKERS)), fs)


def chunk_spans(samples: int, fs: float, seconds: float = CHUNK_SECONDS) -> Iterator[tuple[int, int]]:
    """(start, stop) of chunks that cover a recording, each overlapping the next by two margins."""
    hop, overlap = round(seconds * fs), 2 * round(MARGIN_SECONDS * fs)
    for start in range(0, max(samples - overlap, 1), hop):
        yield start, min(start + hop + overlap, samples)


def seam(earlier: np.ndarray, later: np.ndarray, later_start: int, fs: float) -> int:
    """Where to change from one chunk's beats to the next's: the middle of the widest beatless stretch.

    The two chunks may place one beat a little differently. A fixed seam could lose or double it.
    """
    middle, reach = later_start + round(MARGIN_SECONDS * fs), round(SEAM_SECONDS * fs)
    both = np.concatenate([earlier, later, [middle - reach, middle + reach]])
    marks = np.sort(both[np.abs(both - middle) <= reach])
    widest = np.diff(marks).argmax()
    return int(marks[widest] + marks[widest + 1]) // 2


def _stitch(chunks: list[tuple[int, np.ndarray]], fs: float) -> np.ndarray:
    kept = [chunks[0][1]]
    for start, beats in chunks[1:]:
        cut = seam(kept[-1], beats, start, fs)
        kept[-1:] = [kept[-1][kept[-1] < cut], beats[beats >= cut]]
    return kept[0] if len(kept) == 1 else np.concatenate(kept)
