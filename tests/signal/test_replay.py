import warnings

import numpy as np
import pytest
import torch

import afnet
from afnet.beats import detection
from afnet.beats.catalog import DETECTORS
from afnet.datasets.simulator import simulate
from afnet.signal import replay
from afnet.signal.devices import CPU


@pytest.fixture(autouse=True)
def traces_at_the_second_call(monkeypatch):
    monkeypatch.setattr(replay, "CALLS_BEFORE_TRACING", 2)
    detection._beat_finder.cache_clear()
    yield
    detection._beat_finder.cache_clear()


@pytest.fixture(scope="module")
def signals():
    af, other = simulate("A", seed=1).signal, simulate("O", seconds=61, seed=2).signal
    gap = np.where(np.arange(len(af)) // 900 == 3, np.nan, af)
    return [af, other, gap, af[:1], af[:0], af[:400], np.zeros(3000), np.full(3000, np.nan)]


@pytest.mark.parametrize("detector", DETECTORS)
def test_a_replay_finds_the_same_beats_and_says_nothing(signals, detector):
    together = afnet.find_beats(signals, 300, detector=detector, device="cpu")
    with warnings.catch_warnings(record=True, action="always") as said:
        alone = [afnet.find_beats([x], 300, detector=detector, device="cpu")[0] for x in signals * 2]
    assert detection._beat_finder(detector, 300, CPU).traced is not None and not said
    assert [beats.tolist() for beats in alone] == [beats.tolist() for beats in together] * 2


def test_a_torch_that_cannot_trace_still_finds_beats(signals, monkeypatch):
    monkeypatch.delattr(torch.jit, "trace")
    first, *later = (afnet.find_beats(signals[0], 300, device="cpu").tolist() for _ in range(3))
    assert first and later == [first, first]


def test_large_batches_are_never_traced(signals):
    for _ in range(3):
        afnet.find_beats(signals[:1] * 6, 300, device="cpu")
    assert detection._beat_finder("judged", 300, CPU).traced is None
