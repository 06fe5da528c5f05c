"""Compute features of a caller's signals."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from afnet.beats.catalog import DEFAULT_DETECTOR
from afnet.errors import AfnetError
from afnet.features.batches import map_feature_batches
from afnet.features.catalog import column_name, families_of
from afnet.features.extractor import Extractor, SelectColumns
from afnet.signal.devices import resolve_device
from afnet.signal.inputs import as_signals, check_strip_lengths
from afnet.signal.sampling_rate import check_sampling_rate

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
    """A row of features for each signal. A flat, very short or beatless signal gets NaN.

    Args:
        ecgs: A signal or a list of them, in mV, with NaN in gaps.
        fs: Their sampling rate in Hz. They are resampled to 300 Hz, so that rows compare across devices.
        features: The name of a set, a family or a feature, or a list of such names.
        device: "auto", "cpu" or "cuda".
        detector: As for `find_beats`.
    """
    import pandas as pd

    signals, _ = as_signals(ecgs)
    fs, place = check_sampling_rate(fs), resolve_device(device)
    check_strip_lengths(signals, fs)
    select = SelectColumns(features)
    if select.per_step:
        raise AfnetError(f"{features!r} is a sequence for networks, and does not fit one row per signal.")
    extractor = Extractor(FEATURE_FS, families_of(select.names), detector).to(place)

    table = np.empty((len(signals), len(select.names)), dtype=np.float32)
    for rows, values in map_feature_batches(
        lambda found: select(found).cpu().numpy(), extractor, signals, fs, place
    ):
        table[rows] = values
    return pd.DataFrame(table, columns=[column_name(name) for name in select.names])
