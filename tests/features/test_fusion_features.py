"""Worked examples: a synthetic ECG made of Gaussian waves, whose timing and sizes are known."""

import numpy as np
import pytest
import torch

import afnet
from afnet.beats.series import Beats
from afnet.datasets.simulator import simulate
from afnet.features.catalog import resolve
from afnet.features.extractor import Extractor
from afnet.features.family import Strips
from afnet.features.rhythm.distribution import NAMES
from afnet.features.shape.beat_measures import BeatSequence
from afnet.signal.batch import pad

FS = 300
TIME = np.arange(30 * FS) / FS
REGULAR = np.arange(0.6, 29.4, 0.8)
NORMAL = [(-0.16, 0.02, 0.12), (0, 0.012, 1.0), (0.04, 0.01, -0.25), (0.28, 0.04, 0.3)]  # time, sigma, mV
VENTRICULAR = [(0, 0.03, -1.6), (0.25, 0.06, 0.6)]


def synthetic_ecg(beats, waves=NORMAL):
    ecg = sum(
        size * np.exp(-0.5 * ((TIME - beat - at) / sigma) ** 2) for beat in beats for at, sigma, size in waves
    )
    return ecg + np.random.default_rng(0).normal(0, 0.003, len(TIME))


def features(ecg):
    return afnet.extract_features(ecg, FS, features="fusion").loc[0]


def test_median_beat_finds_the_synthetic_waves():
    row = features(synthetic_ecg(REGULAR))
    height = 1.25
    assert row.pr_interval == pytest.approx(0.16) and row.rt_interval == pytest.approx(0.28)
    assert row.rt_corrected == pytest.approx(0.28 / 0.8**0.5, rel=1e-3)
    assert row.p_height == pytest.approx(0.12 / height * (1 - np.exp(-2)), abs=0.01)
    assert row.t_height == pytest.approx(0.3 / height * (1 - np.exp(-2)), abs=0.02)
    assert row.s_depth == pytest.approx(0.25 / height, abs=0.03) and abs(row.q_depth) < 0.03
    assert row.median_at_0ms == pytest.approx(1 / height, abs=0.03)
    assert row.median_at_280ms == pytest.approx(0.3 / height, abs=0.03)
    assert row.qrs_path == pytest.approx(2.5 / height, rel=0.1)
    assert row.beat_likeness_p10 > 0.99 and row.typical_share == row.quiet_share == 1
    assert row.early_share == row.odd_share == row.split_share == row.doubled_share == 0


def test_widths_grow_with_the_complex():
    narrow, wide = (features(synthetic_ecg(REGULAR, [(0, sigma, 1)])) for sigma in (0.015, 0.03))
    # The squared slope of a Gaussian has a standard deviation of sigma sqrt(1.5).
    assert narrow.qrs_spread == pytest.approx(0.015 * 1.5**0.5, rel=0.05)
    assert wide.width_p50 == pytest.approx(0.03 * 1.5**0.5, rel=0.05)
    # Its absolute slope has 5% beyond 2.146 sigma on each side.
    assert wide.qrs_duration == pytest.approx(2 * 2.146 * 0.03, rel=0.1)
    assert narrow.qrs_steepness == pytest.approx(2 * wide.qrs_steepness, rel=0.1)


def test_a_pac_and_a_pvc_are_distinguished_by_shape():
    others, early = np.delete(REGULAR, 10), REGULAR[10] - 0.2
    atrial, ventricular = (
        features(synthetic_ecg([*others, early])),
        features(synthetic_ecg(others) + synthetic_ecg([early], VENTRICULAR)),
    )
    one = pytest.approx(1 / len(REGULAR))
    assert atrial.early_typical_share == one and atrial.early_odd_share == 0
    assert ventricular.early_odd_share == one and ventricular.odd_share == one
    assert ventricular.early_typical_share == 0
    for row in (atrial, ventricular):
        assert row.earliest == pytest.approx(0.25, abs=0.01) and row.earliest_span == pytest.approx(
            2, abs=0.01
        )
        assert row.sharpest_rebound == pytest.approx(0.8 / 0.6, abs=0.02)
    assert ventricular.widest_beat > 1.5 > atrial.widest_beat
    assert ventricular.nn_p0 == pytest.approx(0.8) and ventricular.rr_p0 == pytest.approx(0.6, abs=0.01)


def test_patterns_and_pauses():
    every = np.arange(len(REGULAR))
    bigeminy, trigeminy = (features(synthetic_ecg(REGULAR - 0.2 * (every % n == 1))) for n in (2, 3))
    assert bigeminy.bigeminy_share > 0.4 and bigeminy.trigeminy_share == 0
    assert trigeminy.trigeminy_share > 0.25 and trigeminy.bigeminy_share == 0
    dropped = features(synthetic_ecg(np.delete(REGULAR, 12)))
    assert dropped.longest_pause == pytest.approx(1) and dropped.doubled_share == pytest.approx(1 / 35)


def test_atrial_activity_finds_the_f_waves():
    beats = 0.6 + np.cumsum(np.random.default_rng(1).uniform(0.6, 1.0, 34))
    row = features(synthetic_ecg(beats, NORMAL[1:]) + 0.05 * np.sin(2 * np.pi * 6 * TIME))
    assert row.atrial_peak_hz == pytest.approx(6, abs=0.3) and row.atrial_share_5_7 > 0.6
    assert row.residual_slope_p50 == pytest.approx(0.05 / 2**0.5 / 1.25 * 2 * np.pi * 6 / 100, rel=0.3)
    assert row.p_likeness_p50 < 0.6 < features(synthetic_ecg(REGULAR)).p_likeness_p10


def test_interval_distribution_matches_numpy():
    rr = np.random.default_rng(2).integers(150, 400, 25)
    strips = Strips(Beats.from_arrays([np.cumsum([0, *rr])], FS), torch.tensor([rr.sum() / FS]))
    values = Extractor(FS, ["rr_distribution"]).features(strips)["rr_distribution"][0]
    median, levels = np.median(rr), np.array([0, 10, 25, 50, 75, 90, 100])
    lag1, lag2, lag3 = (np.abs(rr[lag:] - rr[:-lag]) / median for lag in (1, 2, 3))
    bend, run = np.abs(np.diff(rr, 2)) / median, np.convolve(rr, np.ones(5) / 5, "valid") / FS
    points = np.column_stack([rr[1:], rr[:-1]])
    nearest = np.sort(np.abs(points[:, None] - points).sum(2))[:, 1] / median
    expected = [
        *np.percentile(rr, levels) / FS,
        *np.percentile(rr, np.delete(levels, 3)) / median,
        *np.percentile(lag1, levels[1:]),
        *map(np.median, (lag2, lag3, np.min([lag1[2:], lag2[1:], lag3], 0), bend)),
        *(bend.max(), np.mean(np.abs(rr - median) <= median / 20), run.min(), run.max()),
        *(np.median(nearest), nearest.max()),
    ]
    assert len(expected) == len(NAMES)
    np.testing.assert_allclose(values, expected, rtol=1e-5)


def test_sequences_hold_the_synthetic_beats():
    values = Extractor(FS, ["beat_sequence", "waveform", "rr_sequence"])(*pad([synthetic_ecg(REGULAR)]))
    steps = values["beat_sequence"][0]
    assert (~steps[:, 0].isnan()).sum() == len(REGULAR) - 1
    step = dict(zip(BeatSequence.columns, steps[5].tolist(), strict=True))
    assert step["log_rr"] == pytest.approx(np.log(0.8)) and step["to_median"] == step["to_next"] == 0
    assert values["rr_sequence"][0, 5].tolist() == steps[5, :3].tolist()
    assert step["qrs_likeness"] > 0.999 and step["height"] == pytest.approx(0, abs=0.02)
    assert np.sinh(step["at_280ms"]) / 5 == pytest.approx(0.3 / 1.25, abs=0.03)
    signal, residual, log_rr = values["waveform"][0, 200:2800].T
    assert signal.argmax() % 80 == 20 and log_rr.abs().max() < 1e-6
    p_wave_alone = 0.12 / 1.25 * (0.02 * np.pi**0.5 / 0.8) ** 0.5
    assert residual.sinh().std() / 10 == pytest.approx(p_wave_alone, rel=0.1)


@pytest.mark.parametrize("change", [np.negative, lambda x: 4 * x, lambda x: x + 2])
def test_fusion_features_ignore_polarity_gain_and_offset(change):
    ecg = np.round(simulate("A", seed=5).signal * 1024) / 1024  # so that adding the offset is exact
    np.testing.assert_allclose(features(change(ecg)), features(ecg), rtol=1e-4, atol=1e-6)


def test_patented_features_stay_out_of_fusion():
    assert not set(resolve("fusion")) & set(resolve(["afev", "mad"]))
