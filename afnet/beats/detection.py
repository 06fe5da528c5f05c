"""Find beats in signals of any length."""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from afnet.acceleration.selection import fastest_for_strips
from afnet.beats.catalog import DEFAULT_DETECTOR, build_detector
from afnet.beats.chunks import BeatArrays, chunk_spans, map_chunks, stitch
from afnet.beats.memory_bounds import waveform_bytes
from afnet.signal.amplitude import AmplitudeCheck, warn_caller
from afnet.signal.devices import resolve_device
from afnet.signal.inputs import as_signals, map_signal_batches
from afnet.signal.repair import Repair
from afnet.signal.sampling_rate import check_sampling_rate


class BeatFinder(nn.Module):
    """Repair and detection."""

    def __init__(self, detector: str, fs: float) -> None:
        super().__init__()
        self.detector, self.fs = detector, fs
        self.repair, self.detect = Repair(fs), build_detector(detector, fs)

    def positions(self, signals: Sequence[np.ndarray], device: torch.device) -> list[np.ndarray]:
        """The beats of each signal, found in batches."""

        def beats_of(ecg: Tensor, lengths: Tensor) -> list[np.ndarray]:
            return self.detect(self.repair(ecg, lengths)).to_arrays()

        footprint = functools.partial(waveform_bytes, self.detector, self.fs)
        by_row: dict[int, np.ndarray] = {}
        for rows, beats in map_signal_batches(beats_of, signals, self.fs, self.fs, device, footprint):
            by_row.update(zip(rows, beats, strict=True))
        return [by_row[row] for row in range(len(signals))]


@functools.lru_cache(maxsize=16)
def _beat_finder(detector: str, fs: float, device: torch.device) -> BeatFinder:
    return BeatFinder(detector, fs).to(device)


def find_beats(
    ecg: Any, fs: float, *, detector: str = DEFAULT_DETECTOR, device: str = "auto"
) -> np.ndarray | list[np.ndarray]:
    """Detect the QRS complexes of an ECG of any length.

    The detectors work at the signal's own sampling rate, and on either polarity. Gaps, flat runs and spikes
    are removed first.

    Args:
        ecg: One lead of shape (samples,), in any unit and with NaN in gaps. A list of signals, or an array of
            shape (signals, samples), is processed in batches.
        fs: The sampling rate in Hz, from 64 to 20,000.
        detector: One of these names:

            - "qrs_net": A small neural network classifies candidate peaks. It has learned from real wide,
              paced and ectopic beats.
            - "judged": The same network, trained to reject pulse waves. It misses more wide complexes.
            - "shannon": The Shannon-energy detector of Kathirvel et al. (2011).
            - "pan_tompkins": The detector of Pan and Tompkins (1985), "A real-time QRS detection algorithm",
              IEEE Trans. Biomed. Eng. 32(3).
            - "sombrero": Pan-Tompkins with a Mexican-hat filter, as used by Hasna and Potolea.
            - "spike_blanking": Pan-Tompkins that blanks peaks over 2 mV and imputes the beats under them,
              after Johnston (2019). This detector needs the signal in mV.
        device: "auto", "cpu", "cuda" or "cuda:N".

    Returns:
        The sample index of each beat, as an ascending int64 array. Several signals give a list of such
        arrays. A flat or empty signal gives an empty array.

    Raises:
        AfnetError: If a signal is not one row of numbers, the sampling rate is out of range, or the detector
            or device is not available.

    Examples:
        >>> import afnet
        >>> import numpy as np
        >>> from sleepecg import get_toy_ecg
        >>> ecg, fs = get_toy_ecg()
        >>> beats = afnet.find_beats(ecg[: 10 * fs], fs)
        >>> beats[:3].tolist()
        [125, 342, 552]
        >>> round(60 * fs / np.median(np.diff(beats)))  # the heart rate in bpm
        117
    """
    signals, single = as_signals(ecg)
    fs, torch_device = check_sampling_rate(fs), resolve_device(device)
    finder = _beat_finder(detector, fs, torch_device)
    finder = fastest_for_strips(finder, detector, torch_device, signals, fs)
    if detector == "spike_blanking":  # its threshold is in mV
        warn_caller(AmplitudeCheck().message(signals, fs))
    spans = [list(chunk_spans(len(signal), fs)) for signal in signals]
    chunks = [
        signal[a:b] for signal, signal_spans in zip(signals, spans, strict=True) for a, b in signal_spans
    ]
    in_order = iter(finder.positions(chunks, torch_device))
    results = [
        _all_positions(stitch([(start, [next(in_order)]) for start, _ in signal_spans], fs))
        if len(signal_spans) > 1
        else next(in_order)
        for signal_spans in spans
    ]
    return results[0] if single else results


def find_beats_in_chunks(
    read: Callable[[int, int], np.ndarray], samples: int, fs: float, **options: str
) -> np.ndarray:
    """`find_beats` for a recording that is not in memory: `read(start, stop)` returns those samples."""
    spans = chunk_spans(samples, check_sampling_rate(fs))
    device = resolve_device(options.get("device", "auto"))

    def beats_of(ecg: np.ndarray) -> BeatArrays:
        return [np.asarray(find_beats(ecg, fs, **options))]

    return _all_positions(map_chunks(beats_of, read, spans, fs, device))


def _all_positions(chunks: Iterable[BeatArrays]) -> np.ndarray:
    return np.concatenate([positions for (positions,) in chunks])
