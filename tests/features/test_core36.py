import numpy as np
import pytest
import sleepecg
from scipy.signal import resample_poly

import afnet
from afnet.datasets.simulator import simulate
from afnet.features.catalog import column_name, resolve
from tests.oracles.core36 import core36

NAMES = [column_name(name) for name in resolve(["core36", "ratio_1_8"])]


@pytest.fixture(scope="module")
def ours_and_oracle():
    real, fs = sleepecg.get_toy_ecg()
    signals = [resample_poly(real[: 40 * fs], 300, fs), *(simulate(label, seed=1).signal for label in "NAO")]
    ours = afnet.extract_features(signals, 300, features=NAMES)
    return ours, [
        core36(x, beats, 300) for x, beats in zip(signals, afnet.find_beats(signals, 300), strict=True)
    ]


@pytest.mark.parametrize("name", NAMES)
def test_feature_matches_its_definition(name, ours_and_oracle):
    ours, oracle = ours_and_oracle
    # The kernel's filter stops at +-1.8 s. Ratios use a framed spectrum where the oracle filters again,
    # and a count can differ by a sample that lies on its threshold.
    exact = name.startswith(("rr", "lorenz", "beats"))
    tolerance = 1e-5 if exact else 0.04 if "ratio" in name or "fast" in name or "positive" in name else 0.005
    np.testing.assert_allclose(ours[name], [row[name] for row in oracle], rtol=tolerance)


def test_features_hardly_depend_on_the_rate():
    ecg = simulate("A", seed=2).signal
    reference = afnet.extract_features(ecg, 300)
    for fs in (128, 512):
        other = afnet.extract_features(resample_poly(ecg, fs, 300), fs)
        names = ["variance", "kurtosis", "power_6_12", "qrs_area_mean_50", "rr_variance", "beats_per_second"]
        np.testing.assert_allclose(other[names], reference[names], rtol=0.02)


def test_unreadable_signals_keep_their_rows():
    good = simulate("N").signal
    table = afnet.extract_features([np.zeros(9000), good, good[:200], [], np.full(900, np.inf)], 300)
    assert table.shape == (5, 36)
    assert table.isna().all(axis=1).tolist() == [True, False, True, True, True]
    assert table.loc[1].notna().all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"fs": 0}, "sampling rate"),
        ({"fs": float("nan")}, "sampling rate"),
        ({"features": "core63"}, "no feature 'core63'"),
        ({"features": "rr_sequence"}, "sequence"),
        ({"detector": "best"}, "no detector"),
        ({"device": "tpu"}, "no device"),
        ({"device": "cuda:99"}, "no such CUDA"),
        ({"ecgs": np.zeros((9000, 2))}, "samples by leads"),
        ({"ecgs": "record.hea"}, "afnet.read"),
        ({"ecgs": [["a", "b"]]}, "row of numbers"),
        ({"ecgs": np.zeros(300 * 600)}, "episodes"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, cause):
    with pytest.raises(afnet.AfnetError, match=cause):
        afnet.extract_features(**{"ecgs": np.zeros(900), "fs": 300, **arguments})
