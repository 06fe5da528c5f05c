"""Check a caller's signals, and hand them to the kernels in batches."""

import functools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from operator import length_hint
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from afnet.errors import AfnetError
from afnet.signal.arrays import NOT_SEQUENCES, as_array, is_sample, without_large_offset
from afnet.signal.batch import pad
from afnet.signal.batch_loop import Workload, map_batches
from afnet.signal.resampling import Resample, resample_leads

T = TypeVar("T")

LONGEST_STRIP_SECONDS = 330.0
USUAL_LEADS, MOST_LEADS = 15, 64
CPU_BATCH_SAMPLES = 700_000
PADDING_SECONDS = 4  # about what repair and the filters add to each row
RESAMPLING_BYTES = 32  # per input sample


def as_signals(ecgs: Any) -> tuple[list[np.ndarray], bool]:
    """The input as a list of 1-D arrays with NaN in gaps, and whether it was a single signal.

    The input is one signal, an iterable of signals, or a (signals, samples) array. Every public function
    takes its signals through here.
    """
    items: Any = None
    if hasattr(ecgs, "ndim"):
        items = array if (array := as_array(ecgs)).ndim else None
    elif isinstance(ecgs, Iterable) and not isinstance(ecgs, NOT_SEQUENCES):
        items = list(ecgs)
    if items is None:
        advice = " For a dict of signals, pass its values()." * isinstance(ecgs, Mapping)
        raise AfnetError(f"Pass an ECG's samples, such as afnet.read(path).signal, not {ecgs!r:.60}.{advice}")
    if isinstance(items, np.ndarray) and items.dtype != object:
        single = items.ndim == 1
    else:
        single = len(items) > 0 and is_sample(items[0])
    if not single:
        _check_not_transposed(items)
    return [_as_signal(ecg, index) for index, ecg in enumerate([items] if single else items)], single


def _as_signal(ecg: Any, index: int) -> np.ndarray:
    signal = as_array(ecg)
    if signal.ndim != 1 or signal.dtype.kind not in "fiu":
        found = f"{signal.dtype} {signal.shape}" if signal.ndim else f"a {type(ecg).__name__}"
        raise AfnetError(f"Signal {index} must be one row of numbers, not {found}.")
    return without_large_offset(signal)


def _check_not_transposed(signals: Any) -> None:
    """Many rows that share a length too short for any ECG are a table with a row for each sample."""
    if len(signals) <= USUAL_LEADS:
        return
    ((width, rows),) = Counter(map(length_hint, signals)).most_common(1)
    if 0 < width <= MOST_LEADS and width < rows and rows > 0.9 * len(signals):
        raise AfnetError(
            f"An input of shape {len(signals), width} looks like samples by leads. Pass one lead, "
            "or a row for each signal."
        )


def check_strip_lengths(signals: Sequence[np.ndarray], fs: float) -> None:
    for index, signal in enumerate(signals):
        check_strip_length(f"Signal {index}", signal.shape[-1] / fs)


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
    *,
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
    cpu_limit: int = CPU_BATCH_SAMPLES,
) -> Iterator[tuple[list[int], T]]:
    """Yield (indices, kernel(ecg, lengths)) for batches of signals, resampled to `to_fs`."""

    def work(rows: list[int]) -> T:
        with torch.inference_mode():
            return kernel(*pad_and_resample([signals[row] for row in rows], fs, to_fs, device))

    leads = len(signals[0]) if len(signals) and signals[0].ndim > 1 else 1
    workload = signal_workload(
        (signal.shape[-1] for signal in signals), fs, footprint, cpu_limit, leads=leads
    )
    return map_batches(work, workload, device)
