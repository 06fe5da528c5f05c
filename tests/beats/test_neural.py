"""The neural detectors, on the faults that mislead the others and on wide complexes."""

import hashlib

import numpy as np
import pytest

import afnet
from afnet.beats.neural.detector import JUDGED_WEIGHTS, QRS_NET_WEIGHTS
from afnet.datasets.damage.strip import Strip, gaussian_waves
from afnet.datasets.holter.loader import open_database
from afnet.datasets.simulator import simulate
from afnet.metrics.beat_matching import match_beats
from benchmarks import faults

CASES = [
    (faults.asystole, 8, 0.02),
    (faults.tall_t, 1.0, 0.028),
    (faults.pacing_spikes, 0.25, 4),
    (faults.amplitude_dip, 0.1, 5),
    (faults.hum_at_100_hz, 0.3),
]


@pytest.mark.parametrize("detector", ["qrs_net", "judged"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case[0].__name__)
@pytest.mark.parametrize("seed", range(4))
def test_a_fault_adds_and_hides_no_beat(detector, case, seed):
    make, *size = case
    signal, fs, beats = make(*simulate("N", seed=seed), *size)
    assert faults.beats_match(beats, afnet.find_beats(signal, fs, detector=detector), len(signal), fs)


@pytest.mark.parametrize("detector", ["qrs_net", "judged"])
def test_white_noise_has_no_beats(detector):
    noises = np.random.default_rng(0).normal(size=(5, 9000))
    assert sum(map(len, afnet.find_beats(noises, 300, detector=detector))) <= 2


@pytest.mark.parametrize(("bpm", "variability"), [(70, 0.02), (100, 0.2), (160, 0.02)])
@pytest.mark.parametrize("fs", [128, 500])
def test_smooth_wide_complexes_are_found(bpm, variability, fs):
    """Each beat is one R wave of about 160 ms, with a T wave against it."""
    rng = np.random.default_rng(0)
    beats = np.cumsum(60 / bpm * rng.lognormal(0, variability, 80))
    strip = Strip(rng.normal(0, 0.01, 20 * fs), fs, beats[beats < 20])
    ones, t_waves = np.ones(len(strip.beats)), strip.beats + min(0.28, 30 / bpm)
    signal = strip.signal + gaussian_waves(strip, strip.beats, ones, 0.04, 0.028)
    signal -= gaussian_waves(strip, t_waves, 0.3 * ones, 0.06, 0.045)
    found = afnet.find_beats(signal, fs, detector="qrs_net")
    assert faults.beats_match(strip.beats * fs, found, len(signal), fs)


def test_qrs_net_misses_fewer_of_the_multiform_pvcs_of_a_real_record(real_data):
    (recording,) = open_database("mitdb", records=["203"])
    pvcs, signal = recording.beats[recording.symbols == "V"], recording.load_signal()
    new, old = (
        match_beats(pvcs, afnet.find_beats(signal, 360, detector=name), 360).missed
        for name in ("qrs_net", "judged")
    )
    assert new < 0.7 * old


@pytest.mark.parametrize(
    ("file", "digest"),
    [(JUDGED_WEIGHTS, "504c7b15189b64e8"), (QRS_NET_WEIGHTS, "3fa6f7d62bc3af29")],
    ids=["judged", "qrs_net"],
)
def test_the_weights_that_stored_models_depend_on_are_unchanged(file, digest):
    assert hashlib.sha256(file.read_bytes()).hexdigest()[:16] == digest
