import numpy as np
import pytest
import torch

from afnet.beats.morphology import SAME_SHAPE, BeatMorphology
from afnet.beats.series import Beats
from afnet.datasets.simulator import simulate
from afnet.signal.batch import pad
from afnet.signal.repair import Repair


def morphology_of(strips, fs=300):
    beats = Beats.from_arrays([beats for _, beats in strips], fs)
    values = BeatMorphology(fs)(Repair(fs)(*pad([signal for signal, _ in strips])), beats).numpy()
    return [row[: len(own)] for row, (_, own) in zip(values, strips, strict=True)]


def column(values, name):
    return values[1:, BeatMorphology.columns.index(name)]


@pytest.mark.parametrize("fs", [128, 300, 1000])
def test_p_waves_distinguish_sinus_rhythm_from_af(fs):
    normal, af = morphology_of([simulate(label, fs=fs, seed=1) for label in "NA"], fs)
    assert column(normal, "p_wave").mean() > 0.6
    assert np.average(column(af, "p_wave"), weights=column(af, "p_weight")) < 0.3


def test_noise_has_no_similar_beats_and_a_high_background():
    signal, beats = simulate("N")
    white = np.random.default_rng(0).normal(size=len(signal))
    clean, noise = morphology_of([(signal, beats), (white, beats)])
    assert column(noise, "twin").mean() < 0.7 < 0.95 < column(clean, "twin").min()
    assert column(noise, "background").mean() > 4 * column(clean, "background").mean()


def test_a_beat_of_another_shape_marks_its_two_intervals():
    signal, beats = simulate("N")
    signal[beats[10] - 30 : beats[10] + 40] *= -1
    (values,) = morphology_of([(signal, beats)])
    assert np.flatnonzero(column(values, "like_previous") < SAME_SHAPE).tolist() == [9, 10]


def test_gain_polarity_and_batch_change_nothing():
    signal, beats = simulate("O", seconds=15)
    (alone,) = morphology_of([(signal, beats)])
    together, _ = morphology_of([(3 - 7 * signal, beats), simulate("A", seconds=40)])
    np.testing.assert_allclose(together, alone, atol=1e-3)


def test_runs_on_the_meta_device():
    signal, beats = simulate("N", seconds=10)
    repaired = Repair(300).to("meta")(*pad([signal], "meta"))
    values = BeatMorphology(300).to("meta")(repaired, Beats.from_arrays([beats], 300, "meta"))
    assert values.device == torch.device("meta")
    assert values.shape[2] == len(BeatMorphology.columns)
