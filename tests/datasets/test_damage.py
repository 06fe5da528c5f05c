import numpy as np
import pytest

from afnet.datasets import demo
from afnet.datasets.damage import ectopy, faults, strip
from afnet.datasets.damage.copies import FAULTS, augmented_copies, non_ecg_records
from afnet.datasets.records import Record
from afnet.datasets.simulator import simulate


@pytest.fixture(autouse=True)
def synthetic_noise_recording(monkeypatch):
    monkeypatch.setattr(
        strip, "_noise_recording", lambda kind: (np.random.default_rng(0).normal(size=9000), 360.0)
    )


def simulated():
    signal, beats = simulate("N", seed=1)
    return strip.Strip(signal, 300, beats / 300)


@pytest.mark.parametrize("kind", FAULTS)
def test_a_copy_differs_is_finite_and_is_the_same_every_time(kind):
    records = demo.load(records=3).records
    for row, _, copy in augmented_copies(records, {kind: 1}, 300, seed=0):
        signal = copy.load()
        assert np.isfinite(signal).all() and np.array_equal(signal, copy.load())
        assert not np.array_equal(signal, records[row].load()) and copy.person == records[row].person


@pytest.mark.parametrize("signal", [np.zeros(3000), np.full(3000, np.nan), np.ones(9), np.arange(400.0)])
def test_any_record_can_be_copied(signal):
    record = Record("odd", "~", "someone", 250, len(signal), lambda: signal)
    copies = [copy.load() for _, _, copy in augmented_copies([record], dict.fromkeys(FAULTS, 1), 300, seed=0)]
    assert len(copies) == len(FAULTS) and all(copy.dtype == np.float32 and len(copy) for copy in copies)


def test_non_ecg_signals_are_finite_and_differ():
    signals = [record.load() for record in non_ecg_records(20, 300, seed=0)]
    assert all(np.isfinite(signal).all() for signal in signals) and len({s[99] for s in signals}) == 20


@pytest.mark.parametrize("change", [faults.pause, ectopy.atrial_beats])
@pytest.mark.parametrize("seed", range(3))
def test_moved_beats_are_where_their_marks_say(change, seed):
    before = simulated()
    after = change(np.random.default_rng(seed), before)
    assert after.qrs_height == pytest.approx(before.qrs_height, rel=0.1)
    assert np.abs(np.diff(after.beats) - np.diff(before.beats)).max() > 0.1
