import numpy as np
import pytest

import afnet
from afnet.datasets.simulator import simulate
from afnet.features import batches
from afnet.features.extractor import Extractor
from afnet.signal import inputs
from afnet.signal.devices import CPU


@pytest.fixture(scope="module")
def signals():
    strips = [simulate(label, seconds=12, seed=seed).signal for seed in range(3) for label in "NAO"]
    gap = np.where(np.arange(3600) // 450 == 3, np.nan, strips[1])
    return [*strips, gap, np.zeros(3600), strips[0][:2000], strips[0][:0]]


@pytest.fixture
def regroup(monkeypatch):
    """After a call, these few signals are enough to be regrouped, in batches of three."""

    def start():
        monkeypatch.setattr(batches, "CPU_BATCH_SAMPLES", 0)
        monkeypatch.setattr(inputs.signal_workload, "__defaults__", (15_000,))

    return start


@pytest.mark.parametrize("fs", [300, 250])
def test_regrouping_changes_no_feature_and_no_prediction(signals, regroup, fs):
    def results():
        return afnet.extract_features(signals, fs, features="portable"), model.probabilities(signals, fs)

    model = afnet.load_model(device="cpu")
    plain = results()
    regroup()
    for now, before in zip(results(), plain, strict=True):
        np.testing.assert_allclose(now, before, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize(("family", "regrouped"), [("median_beat", True), ("moments", False)])
def test_signals_of_one_length_are_batched_by_their_beats_where_that_pays(
    signals, regroup, family, regrouped
):
    regroup()
    signals = signals[:11]
    counts = [len(beats) for beats in afnet.find_beats(signals, 300)]
    found = batches.map_feature_batches(len, Extractor(300, [family]), signals, 300, CPU)
    assert ([counts[row] for rows, _ in found for row in rows] == sorted(counts)) == regrouped
