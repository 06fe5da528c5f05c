"""The default detector on the faults that mislead the others."""

import hashlib

import numpy as np
import pytest

import afnet
from afnet.beats.judged.detector import WEIGHTS
from afnet.datasets.simulator import simulate
from benchmarks import faults

CASES = [
    (faults.asystole, 8, 0.02),
    (faults.tall_t, 1.0, 0.028),
    (faults.pacing_spikes, 0.25, 4),
    (faults.amplitude_dip, 0.1, 5),
    (faults.hum_at_100_hz, 0.3),
]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case[0].__name__)
@pytest.mark.parametrize("seed", range(4))
def test_a_fault_adds_and_hides_no_beat(case, seed):
    make, *size = case
    signal, fs, beats = make(*simulate("N", seed=seed), *size)
    assert faults.beats_match(beats, afnet.find_beats(signal, fs), len(signal), fs)


def test_white_noise_has_no_beats():
    noises = np.random.default_rng(0).normal(size=(5, 9000))
    assert sum(map(len, afnet.find_beats(noises, 300))) <= 2


def test_the_weights_that_stored_models_depend_on_are_unchanged():
    assert hashlib.sha256(WEIGHTS.read_bytes()).hexdigest()[:16] == "504c7b15189b64e8"
