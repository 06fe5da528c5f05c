"""Detect and classify the beats of a signal of any length."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor, nn

from afnet.acceleration.selection import fastest
from afnet.beats.beat_types.network import TYPES
from afnet.beats.beat_types.typer import DETECTOR, BeatTyper
from afnet.beats.catalog import build_detector
from afnet.beats.chunks import BeatArrays, chunk_spans, map_chunks
from afnet.errors import AfnetError
from afnet.signal.batch import pad, unpad
from afnet.signal.batch_loop import run_single_batch
from afnet.signal.devices import resolve_device
from afnet.signal.inputs import as_signals
from afnet.signal.repair import Repair
from afnet.signal.sampling_rate import check_sampling_rate

if TYPE_CHECKING:
    import pandas as pd


class _BeatClassifier(nn.Module):
    """Repair, detection and classification. Returns positions, probabilities and each row's count."""

    def __init__(self, detector: str, fs: float) -> None:
        super().__init__()
        self.repair, self.detect, self.classify = Repair(fs), build_detector(detector, fs), BeatTyper(fs)

    def forward(self, ecg: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        signal = self.repair(ecg, lengths)
        beats = self.detect(signal)
        return beats.positions, self.classify(signal, beats), beats.count


@functools.lru_cache(maxsize=16)
def beat_classifier(detector: str, fs: float, device: torch.device) -> _BeatClassifier:
    return _BeatClassifier(detector, fs).to(device)


def classify_beats(ecg: Any, fs: float, *, device: str = "auto") -> "pd.DataFrame":
    """Detect the beats of one lead, and classify each as N, S or V.

    The types are those of ANSI/AAMI EC57. S is a supraventricular ectopic beat, such as a PAC, and V is a
    ventricular ectopic beat, such as a PVC. N is any other beat: a sinus beat, a conducted beat in AF, a beat
    with a bundle branch block, or a paced beat. A small network compares each beat's shape and timing with
    those of the beats around it. The gain and the polarity have no effect.

    The beats are those of `find_beats` with the detector "qrs_net".
    The function assumes that the signal is an ECG. Whatever is detected in noise gets a type too.

    Args:
        ecg: One lead of shape (samples,), in any unit and with NaN in gaps. It may last seconds or days.
        fs: The sampling rate in Hz, from 64 to 20,000.
        device: "auto", "cpu", "cuda" or "cuda:N".

    Returns:
        A row for each beat, in order of time. The columns are `sample`, `time_s`, `type`, and the
        probabilities `p_N`, `p_S` and `p_V`. `type` is the most probable type. A flat signal gives no rows.

    Raises:
        AfnetError: If the input is not one row of numbers, the sampling rate is out of range, or the device
            is not available.

    Examples:
        >>> import afnet
        >>> from sleepecg import get_toy_ecg
        >>> ecg, fs = get_toy_ecg()
        >>> beats = afnet.classify_beats(ecg[: 60 * fs], fs)
        >>> list(beats.columns)
        ['sample', 'time_s', 'type', 'p_N', 'p_S', 'p_V']
        >>> beats["type"].value_counts().index[:2].tolist()
        ['N', 'V']
    """
    import pandas as pd

    signal, fs = one_signal(ecg), check_sampling_rate(fs)
    found = classify_beats_in_chunks(lambda start, stop: signal[start:stop], len(signal), fs, device=device)
    return pd.DataFrame(beat_columns(*found, fs))


def one_signal(ecg: Any) -> np.ndarray:
    signals, _ = as_signals(ecg)
    if len(signals) > 1:
        raise AfnetError(f"Pass one lead of shape (samples,), not {len(signals)} signals.")
    return signals[0] if signals else np.empty(0, np.float32)


def classify_beats_in_chunks(
    read: Callable[[int, int], np.ndarray],
    samples: int,
    fs: float,
    *,
    detector: str = DETECTOR,
    device: str = "auto",
) -> tuple[np.ndarray, np.ndarray]:
    """The beats' samples and their (beats, 3) probabilities. `read(start, stop)` returns those samples."""
    fs, torch_device = check_sampling_rate(fs), resolve_device(device)
    classifier = fastest(beat_classifier(detector, fs, torch_device), detector, torch_device, samples / fs)

    def beats_of(ecg: np.ndarray) -> BeatArrays:
        def work() -> BeatArrays:
            with torch.inference_mode():
                *values, count = classifier(*pad([one_signal(ecg)], torch_device))
            return [unpad(value, count)[0] for value in values]

        return run_single_batch(work, torch_device)

    chunks = map_chunks(beats_of, read, chunk_spans(samples, fs), fs, torch_device)
    positions, probabilities = map(np.concatenate, zip(*chunks, strict=True))
    return positions, probabilities


def beat_columns(positions: np.ndarray, probabilities: np.ndarray, fs: float) -> dict[str, np.ndarray]:
    """The columns of `classify_beats`, by name."""
    return {
        "sample": positions,
        "time_s": positions / fs,
        "type": np.array(TYPES)[probabilities.argmax(1)],
        **{f"p_{name}": column.astype(float) for name, column in zip(TYPES, probabilities.T, strict=True)},
    }
