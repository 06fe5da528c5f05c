"""The shipped classifier's features."""

import numpy as np
import pytest
import torch

import afnet
from afnet.beats.series import Beats
from afnet.datasets.simulator import simulate
from afnet.features.catalog import column_name, families_of, resolve
from afnet.features.extractor import Extractor, SelectColumns
from afnet.features.family import Strips
from afnet.signal.batch import pad


def rounding_sensitive_features(features, conditioning=None):
    """The features that vary with rounding error (from a change of gain) by over 1% of their spread."""
    signals = [simulate(label, seconds=9 + seed, seed=seed).signal for seed, label in enumerate("NAOO" * 6)]
    signals[0][900:1500], signals[1][:1200] = np.nan, 0.002 * signals[1][:1200]
    extractor = Extractor(300, families_of(resolve(features)), conditioning=conditioning)
    ecg, lengths = pad(signals)
    plain, scaled = (
        SelectColumns(features)(extractor(ecg * gain, lengths)).nan_to_num(0).numpy() for gain in (1, 1.37)
    )
    noise, spread = np.quantile(np.abs(plain - scaled), 0.9, axis=0), plain.std(0)
    return [column_name(name) for name in np.array(resolve(features))[noise > 0.01 * spread]]


def test_no_feature_is_mere_rounding():
    assert rounding_sensitive_features(["portable", "typed"], "level") == []


def test_the_rounding_check_flags_the_median_height():
    assert rounding_sensitive_features("fusion") == ["height_p50"]


def test_patented_features_stay_out():
    assert not set(resolve("portable")) & set(resolve(["afev", "mad"]))


def test_p_waves_agree_in_sinus_rhythm_and_not_in_af():
    signals = [simulate(label, seconds=10, seed=seed).signal for label in "NA" for seed in range(4)]
    agreement = afnet.extract_features(signals, 300, features="p_agreement_mid").to_numpy()
    assert agreement[:4].min() > 0.8 and np.abs(agreement[4:]).max() < 0.4


def test_the_patterns_of_bigeminy():
    beats = Beats.from_arrays([np.cumsum([0, *[500, 1100] * 10])], 1000)
    row = Extractor(1000, ["rr_patterns"]).features(Strips(beats, torch.tensor([16.0])))["rr_patterns"][0]
    values = dict(zip(map(column_name, resolve("rr_patterns")), row.tolist(), strict=True))
    wanted = {"largest_cluster": 0.5, "alike_1": 0, "alike_2": 1, "compensated": 1, "echo_3": -1, "turns": 1}
    assert {name: values[f"rr_{name}"] for name in wanted} == pytest.approx(wanted, abs=1e-4)
