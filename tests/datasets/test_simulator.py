import numpy as np
import pytest

from afnet.classes import CLASSES
from afnet.datasets.catalog import load_dataset
from afnet.datasets.simulator import simulate, simulate_holter


def irregularity(beats):
    rr = np.diff(beats)
    return np.median(np.abs(np.diff(rr))) / rr.mean()


@pytest.mark.parametrize("label", CLASSES)
def test_the_seed_decides_the_strip(label):
    first, again, other = (simulate(label, seconds=9, seed=seed).signal for seed in (1, 1, 2))
    assert (first.shape, first.dtype) == ((2700,), np.float32)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("label", ["N", "A", "O"])
@pytest.mark.parametrize("fs", [128, 1000])
def test_beats_lie_on_the_largest_deflections(label, fs):
    for seed in range(5):
        signal, beats = simulate(label, seconds=15, fs=fs, seed=seed)
        reach = np.arange(-fs // 10, fs // 10)
        inner = beats[(beats > fs) & (beats < len(signal) - fs)]
        assert np.abs(reach[np.abs(signal[inner[:, None] + reach]).argmax(axis=1)]).max() <= 0.01 * fs


def test_af_is_irregular_and_has_no_p_wave():
    def p_height(signal, beats):
        beat = np.median(signal[beats[2:-1, None] + np.arange(-66, 1)], axis=0)
        beat *= np.sign(beat[-1])
        return beat[12:28].max() - max(beat[0], beat[45])

    normal, af = ([simulate(label, seed=seed) for seed in range(8)] for label in "NA")
    assert max(irregularity(s.beats) for s in normal) < 0.06 < 0.1 < min(irregularity(s.beats) for s in af)
    assert np.median([p_height(*s) for s in af]) < 0.02 < 0.04 < np.median([p_height(*s) for s in normal])


def test_a_holter_changes_rhythm_when_asked():
    signal, beats = simulate_holter([("N", 700), ("A", 60), ("N", 60)], fs=128)
    assert len(signal) == 820 * 128
    before, during, after = np.split(beats, np.searchsorted(beats, [700 * 128, 760 * 128]))
    assert max(irregularity(before), irregularity(after)) < 0.06 < 0.1 < irregularity(during)
    assert 0.27 < np.diff(beats).min() / 128 < np.diff(beats).max() / 128 < 2.5


def test_demo_has_every_class_and_says_that_it_is_simulated():
    dataset = load_dataset("demo", records=16, seed=3)
    assert dataset.simulated
    assert {record.label for record in dataset.records} == set(CLASSES)
    assert all(len(record.load()) == record.samples for record in dataset.records)
    assert len({record.load()[:50].tobytes() for record in dataset.records}) == 16
