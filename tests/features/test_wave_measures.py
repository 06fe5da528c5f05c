from dataclasses import replace

import numpy as np
import pytest
import torch

from afnet.beats.delineation import Delineator
from afnet.beats.series import Beats
from afnet.datasets.simulator import simulate
from afnet.errors import AfnetError
from afnet.features.catalog import FAMILIES, resolve
from afnet.features.columns import stack_columns
from afnet.features.extractor import Extractor
from afnet.features.quality.beat_agreement import BeatAgreement, matched_beats
from afnet.features.shape.wave_windows import WaveWindows
from afnet.features.stages.band_pass import BandPassStage
from afnet.signal.baseline import MedianBaseline
from afnet.signal.batch import pad
from tests.oracles import wave_measures as oracle

STRATEGIES = [(search, adjust) for search in ("extreme", "slopes") for adjust in (False, True)]


def upright_strip(label, fs=300):
    """The strips of one simulated record, its repaired signal and its beats."""
    ecg = simulate(label, seconds=20, fs=fs, seed=3).signal
    ecg = ecg + np.random.default_rng(0).normal(0, 0.003, len(ecg))  # so that no two samples tie
    for signed in (ecg, -ecg):
        strips = Extractor(fs, []).strips(*pad([signed]))
        ecg, beats = strips.signal.ecg[0].double().numpy(), strips.beats.to_arrays()[0]
        if np.median((ecg - oracle.moving_average(ecg, 34))[beats]) > 0:
            return strips, ecg, beats


def table(family, strips):
    return stack_columns(family, family(strips))


def points_of(waves, intervals):
    return torch.stack([waves.s, waves.t, waves.p, waves.q], 2)[0, :intervals].numpy()


@pytest.mark.parametrize("label", "NA")
@pytest.mark.parametrize(("search", "adjust"), STRATEGIES)
def test_wave_points_equal_the_oracle_in_either_polarity(label, search, adjust):
    strips, ecg, beats = upright_strip(label)
    _, expected = oracle.wave_points(ecg, beats, search, adjust)
    for sign in (1, -1):
        waves = Delineator(300, search, adjust)(sign * strips.signal.ecg, strips.beats)
        np.testing.assert_array_equal(points_of(waves, len(expected)), expected)


def test_synthetic_waves_are_found_and_the_slope_search_ignores_a_spike():
    time, peaks = np.arange(1200), np.array([200, 440, 680, 920])
    parts = [(0, 1.0, 2), (-12, -0.3, 3), (12, -0.4, 3), (70, 0.3, 12), (-55, 0.2, 10)]
    ecg = sum(h * np.exp(-0.5 * ((time - r - at) / w) ** 2) for r in peaks for at, h, w in parts)
    beats, expected = Beats.from_arrays([peaks], 300), peaks[:-1, None] + [12, 70, 185, 228]
    found = Delineator(300, adjust=True)(pad([ecg])[0], beats)
    np.testing.assert_allclose(points_of(found, 3), expected, atol=1)
    ecg[550:553] += 2
    plain, steady = (
        Delineator(300, s, baseline_radius=0.8)(pad([ecg])[0], beats) for s in ("extreme", "slopes")
    )
    assert plain.t[0, 1] > 540
    assert steady.t[0, 1] == pytest.approx(510, abs=2)


@pytest.mark.parametrize(("intervals", "step"), [(9, 1), (5, 5)])
def test_windows_equal_the_oracle(intervals, step):
    strips, ecg, beats = upright_strip("A")
    x, points = oracle.wave_points(ecg, beats)
    starts = range(0, len(beats) - intervals, step)
    rows = [
        oracle.wave_window(x, beats[i : i + intervals + 1], points[i : i + intervals], 300) for i in starts
    ]
    values = table(WaveWindows(300, intervals, step), strips)[0].numpy()
    expected = [[row[name] for name in WaveWindows.columns] for row in rows]
    np.testing.assert_allclose(values[: len(rows)], expected, atol=1e-5)
    assert np.isnan(values[len(rows) :]).all()


def test_no_window_spans_damage():
    strips, _, beats = upright_strip("N")
    strips.beats.joined[0, 4] = False
    whole = ~table(WaveWindows(300, 3), strips)[0, :, 0].isnan()
    assert whole.nonzero().ravel().tolist() == [0, 1, *range(5, len(beats) - 3)]


def test_the_five_sets_have_the_sizes_of_the_papers_table():
    assert [len(resolve(f"wave_fs{number}")) // 4 for number in range(1, 6)] == [12, 13, 12, 11, 16]


@pytest.mark.parametrize("settings", [{"search": "best"}, {"intervals": 2}, {"step": 0}, {"qrs_radius": 6}])
def test_bad_window_settings_are_refused(settings):
    with pytest.raises(AfnetError):
        WaveWindows(300, **settings)


def test_the_median_baseline_equals_scipy_and_decimation_hardly_moves_it():
    _, ecg, _ = upright_strip("N", 360)
    ecg = ecg + np.sin(np.arange(len(ecg)) / 360)
    exact = oracle.median_baseline(ecg, 360)
    np.testing.assert_allclose(MedianBaseline(360, rate=360)(pad([ecg])[0])[0], exact, atol=1e-6)
    assert np.abs(MedianBaseline(360)(pad([ecg])[0])[0].numpy() - exact).mean() < 0.02


@pytest.mark.parametrize("fs", [250, 360])
def test_fourier_bins_and_beat_shape_equal_their_oracles(fs):
    strips, ecg, beats = upright_strip("A", fs)
    np.testing.assert_allclose(
        table(FAMILIES["fourier"](fs), strips)[0], oracle.fourier(ecg[: 20 * fs], fs), atol=0.01
    )
    shape = table(FAMILIES["wavelet_shape"](fs), strips)[0]
    np.testing.assert_allclose(shape, oracle.wavelet_shape(ecg, beats, fs), atol=1e-4)


def test_beat_noise_equals_its_oracle_and_finds_the_noisy_beat():
    strips, _, beats = upright_strip("N")
    strips.signal.ecg[0, beats[5] - 60 : beats[5] + 120] += torch.sin(torch.arange(180) * torch.pi / 30)
    expected = oracle.beat_noise(BandPassStage(300)(strips)[0].double().numpy(), beats, 300)
    scores = table(FAMILIES["beat_noise_sequence"](300), strips)[0, : len(beats), 0]
    np.testing.assert_allclose(scores, expected, atol=1e-5)
    np.testing.assert_allclose(
        table(FAMILIES["beat_noise"](300), strips)[0], [expected.mean(), expected[5]], atol=1e-5
    )


def test_beats_match_one_to_one_within_150_ms():
    first = Beats.from_arrays([np.array([100, 130, 400, 700, 1000]), np.array([10])], 300)
    second = Beats.from_arrays([np.array([120, 445, 746]), np.array([], dtype=int)], 300)
    assert matched_beats(first, second).tolist() == matched_beats(second, first).tolist() == [2, 0]


def test_only_the_matched_form_of_bsqi_sees_misplaced_beats():
    strips, _, beats = upright_strip("N")
    count, agreement = len(beats), BeatAgreement(300)
    assert table(agreement, strips).tolist() == [[1, 1]]
    beats[3] += 60
    changed = replace(strips, beats=Beats.from_arrays([beats[2:]], 300))
    assert table(agreement, changed)[0].tolist() == pytest.approx(
        [(count - 2) / count, (count - 3) / (count + 1)]
    )
