"""Compute features of signals that are held in memory."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from afnet.acceleration.selection import fastest_for_strips
from afnet.beats.catalog import DEFAULT_DETECTOR
from afnet.errors import AfnetError
from afnet.features.batches import map_feature_batches
from afnet.features.catalog import column_name, families_of, family_named
from afnet.features.extractor import Extractor, SelectColumns
from afnet.signal.amplitude import AmplitudeCheck, warn_caller
from afnet.signal.devices import resolve_device
from afnet.signal.inputs import as_signals, check_strip_lengths
from afnet.signal.sampling_rate import check_sampling_rate
from afnet.strips.mixed_rates import Measure

if TYPE_CHECKING:
    import pandas as pd

FEATURE_FS = 300.0


def extract_features(
    ecgs: Any,
    fs: float,
    *,
    features: str | Sequence[str] = "core36",
    device: str = "auto",
    detector: str = DEFAULT_DETECTOR,
) -> "pd.DataFrame":
    """Compute a row of features for each ECG strip.

    Args:
        ecgs: One signal, a list of signals, or an array of shape (signals, samples). The values are in mV,
            with NaN or a mask in gaps. A signal may last up to 5.5 minutes.
        fs: The sampling rate in Hz. Signals are resampled to 300 Hz, so that features from different
            recorders are comparable.
        features: The name of a feature set, a family or a single feature, or a list of such names.
        device: "auto", "cpu", "cuda" or "cuda:N".
        detector: The name of the QRS detector, as for `find_beats`.

    Returns:
        A float32 table with a row for each signal and a column for each feature. A signal that is flat,
        very short or without beats gets NaN.

    Raises:
        AfnetError: The input is not a signal or is too long, or a rate, name or device is not valid.

    Warns:
        UserWarning: A feature depends on gain, and a signal's amplitude is implausible for mV.

    Examples:
        >>> import afnet
        >>> from sleepecg import get_toy_ecg
        >>> ecg, fs = get_toy_ecg()
        >>> afnet.extract_features([ecg[: 10 * fs], ecg[-20 * fs :]], fs).shape
        (2, 36)
    """
    import pandas as pd

    signals, _ = as_signals(ecgs)
    fs = check_sampling_rate(fs)
    check_strip_lengths(signals, fs)
    compute, columns = feature_function(features, detector, device)
    warn_caller(AmplitudeCheck().message(signals, fs, compute))
    return pd.DataFrame(compute(signals, fs), columns=columns)


def feature_function(features: str | Sequence[str], detector: str, device: str) -> tuple[Measure, list[str]]:
    """A function that computes these features of checked signals, and the name of each of its columns."""
    torch_device = resolve_device(device)
    select = SelectColumns(features)
    if select.per_step:
        raise AfnetError(f"{features!r} is a sequence for networks, and does not fit one row per signal.")
    families: Any = tuple((name, family_named(name)) for name in families_of(select.names))
    extractor = _extractor(families, detector, torch_device)

    def compute(signals: list[np.ndarray], fs: float) -> np.ndarray:
        table = np.empty((len(signals), len(select.names)), dtype=np.float32)
        extract = fastest_for_strips(extractor, detector, torch_device, signals, fs)
        for rows, values in map_feature_batches(
            lambda batch: select(batch).cpu().numpy(), extract, signals, fs, torch_device
        ):
            table[rows] = values
        return table

    return compute, [column_name(name) for name in select.names]


@functools.lru_cache(maxsize=16)
def _extractor(families: tuple[tuple[str, type], ...], detector: str, device: torch.device) -> Extractor:
    """The key holds each family's class, because a notebook may register a new one under the same name."""
    return Extractor(FEATURE_FS, [name for name, _ in families], detector).to(device)
