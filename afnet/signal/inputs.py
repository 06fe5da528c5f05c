"""Check a caller's signals, and hand them to the kernels in batches."""

import functools
import numbers
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from afnet.errors import AfnetError
from afnet.signal.batch import pad
from afnet.signal.batch_loop import Workload, map_batches
from afnet.signal.resampling import Resample, resample_leads

T = TypeVar("T")

LONGEST_STRIP_SECONDS = 330.0
CPU_BATCH_SAMPLES = 700_000
PADDING_SECONDS = 4  # about what repair and the filters add to each row
RESAMPLING_BYTES = 32  # per input sample


def as_signals(ecgs: Any) -> tuple[list[np.ndarray], bool]:
    """The input as a list of 1-D arrays, and whether it was a single signal.

    The input is one signal, an iterable of signals, or a (signals, samples) array.
    """
    if isinstance(ecgs, Tensor):
        ecgs = ecgs.detach().cpu().numpy()
    if hasattr(ecgs, "ndim"):
        ecgs = np.asarray(ecgs)
        if ecgs.ndim == 2 and ecgs.shape[1] <= 15 < ecgs.shape[0]:
            raise AfnetError(f"An array of shape {ecgs.shape} looks like samples by leads. Pass one lead.")
    elif isinstance(ecgs, str) or not hasattr(ecgs, "__iter__"):
        raise AfnetError(f"Pass an ECG's samples, such as afnet.read(path).signal, not {ecgs!r:.60}.")
    else:
        ecgs = list(ecgs)
    if isinstance(ecgs, np.ndarray) and ecgs.dtype != object:
        single = ecgs.ndim < 2
    else:
        single = len(ecgs) > 0 and isinstance(ecgs[0], numbers.Number)
    return [_as_signal(ecg, index) for index, ecg in enumerate([ecgs] if single else ecgs)], single


def _as_signal(ecg: Any, index: int) -> np.ndarray:
    signal = ecg.detach().cpu().numpy() if isinstance(ecg, Tensor) else np.asarray(ecg)
    if signal.ndim != 1 or signal.dtype.kind not in "fiu":
        raise AfnetError(f"Signal {index} must be one row of numbers, not {signal.dtype} {signal.shape}.")
    return signal


def check_strip_lengths(signals: Sequence[np.ndarray], fs: float) -> None:
    for index, signal in enumerate(signals):
        check_strip_length(f"Signal {index}", len(signal) / fs)


def check_strip_length(name: str, seconds: float) -> None:
    """Refuse a signal that is too long to be classified as one strip."""
    if seconds > LONGEST_STRIP_SECONDS:
        raise AfnetError(
            f"{name} lasts {seconds / 60:.1f} minutes, and one prediction covers at most "
            f"{LONGEST_STRIP_SECONDS / 60:g} minutes. Use `afnet episodes` (afnet.find_episodes), "
            "or cut it into shorter strips."
        )


@functools.lru_cache(maxsize=16)
def _resampler(fs: float, to_fs: float, device: torch.device) -> Resample:
    return Resample(fs, to_fs).to(device)


def pad_and_resample(
    signals: Sequence[np.ndarray], fs: float, to_fs: float, device: torch.device
) -> tuple[Tensor, Tensor]:
    """One batch on `device`, resampled to `to_fs`."""
    ecg, lengths = pad(signals, device)
    if fs == to_fs:
        return ecg, lengths
    resample = _resampler(fs, to_fs, device)
    return resample(ecg, lengths) if ecg.ndim == 2 else resample_leads(resample, ecg, lengths)


def signal_workload(
    samples: Iterable[int],
    fs: float,
    footprint: Callable[[float], float],
    cpu_limit: int = CPU_BATCH_SAMPLES,
    leads: int = 1,
) -> Workload:
    """The `Workload` of signals with these numbers of samples in each of their `leads`.

    `footprint` maps a duration in seconds to the kernels' peak memory in bytes.
    """
    sizes = [count + round(PADDING_SECONDS * fs) for count in samples]
    return Workload(
        sizes, cpu_limit // leads, lambda size: RESAMPLING_BYTES * leads * size + footprint(size / fs)
    )


def map_signal_batches(
    kernel: Callable[[Tensor, Tensor], T],
    signals: Sequence[np.ndarray],
    fs: float,
    to_fs: float,
    device: torch.device,
    footprint: Callable[[float], float],
) -> Iterator[tuple[list[int], T]]:
    """Yield (indices, kernel(ecg, lengths)) for batches of signals, resampled to `to_fs`."""

    def work(rows: list[int]) -> T:
        with torch.inference_mode():
            return kernel(*pad_and_resample([signals[row] for row in rows], fs, to_fs, device))

    leads = len(signals[0]) if len(signals) and signals[0].ndim > 1 else 1
    workload = signal_workload((signal.shape[-1] for signal in signals), fs, footprint, leads=leads)
    return map_batches(work, workload, device)
