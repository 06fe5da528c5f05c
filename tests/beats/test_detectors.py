import numpy as np
import pytest
import sleepecg
from scipy.signal import resample_poly

import afnet
from afnet.beats.chunks import chunk_spans
from afnet.beats.detection import find_beats_in_chunks
from afnet.datasets.holter.loader import open_database
from afnet.datasets.simulator import simulate, simulate_holter
from afnet.features.extractor import Extractor
from afnet.metrics.beat_matching import BeatCounts, match_beats
from afnet.signal.batch import pad

DETECTORS = ["qrs_net", "judged", "shannon", "pan_tompkins", "sombrero"]
each_detector = pytest.mark.parametrize("detector", DETECTORS)


@each_detector
@pytest.mark.parametrize("fs", [128, 200, 300, 512, 1000])
def test_finds_simulated_beats_at_any_rate(detector, fs):
    for label in "NA":
        strip = simulate(label, fs=fs, seed=1)
        counts = match_beats(strip.beats, afnet.find_beats(strip.signal, fs, detector=detector), fs)
        assert (counts.missed, counts.false) == (0, 0)


@pytest.mark.parametrize("fs", [128, 1000])
def test_real_beats_do_not_depend_on_the_rate(fs):
    ecg, own_fs = sleepecg.get_toy_ecg()
    native = afnet.find_beats(ecg, own_fs) * fs / own_fs
    assert match_beats(native, afnet.find_beats(resample_poly(ecg, fs, own_fs), fs), fs).f1 > 0.99


@each_detector
def test_polarity_gain_and_offset_change_nothing(detector):
    ecg = np.round(simulate("O", seed=2).signal * 1024) / 1024
    same, *others = afnet.find_beats([ecg, -ecg, ecg / 1024, ecg * 1024, ecg + 8], 300, detector=detector)
    assert all(beats.tolist() == same.tolist() for beats in others)


def test_the_default_detector_is_blind_to_the_unit_even_in_noise_and_beside_gaps():
    strips = [simulate("~", seconds=20, seed=seed).signal for seed in range(12)]
    for strip in strips[::2]:
        strip[2000:2600] = np.nan
    in_mv = afnet.find_beats(strips, 300)
    for gain in (1 / 1024, 1024):
        scaled = afnet.find_beats([gain * strip for strip in strips], 300)
        assert list(map(list, scaled)) == list(map(list, in_mv))


@each_detector
@pytest.mark.parametrize(("value", "samples"), [(50, 1), (-1e4, 10), (np.inf, 3), (0, 900), (np.nan, 600)])
@pytest.mark.parametrize("start", [0, 4000])
def test_damage_costs_only_the_beats_under_it(detector, value, samples, start):
    ecg = simulate("N", seed=3).signal + 1
    clean = afnet.find_beats(ecg, 300, detector=detector)
    ecg[start : start + samples] = value
    found = afnet.find_beats(ecg, 300, detector=detector)

    def beats_outside_damage(beats, margin):
        return set(beats[(beats < start - margin) | (beats >= start + samples + margin)].tolist())

    assert beats_outside_damage(clean, 45) <= set(found.tolist())
    assert beats_outside_damage(found, 120) <= set(clean.tolist())
    assert not np.any((found > start + 30) & (found < start + samples - 30))


def test_no_interval_spans_damage():
    ecg = simulate("N", seed=3).signal.copy()
    ecg[3000:3900] = 0
    beats = Extractor(300, []).strips(*pad([ecg])).beats
    assert beats.rr[beats.joined].max() < 1.5 and beats.positions.diff().max() > 900


@each_detector
def test_flat_and_empty_signals_have_no_beats(detector):
    empty = [np.zeros(3000), np.full(3000, 7.0), np.full(3000, np.nan), np.ones(1), np.empty(0)]
    assert [len(beats) for beats in afnet.find_beats(empty, 300, detector=detector)] == [0] * 5
    assert afnet.find_beats([], 300) == []


def test_chunks_lose_and_double_no_beat(monkeypatch):
    holter = simulate_holter([("N", 300), ("A", 400)], fs=128, seed=1)
    whole = afnet.find_beats(holter.signal, 128)
    monkeypatch.setattr(chunk_spans, "__defaults__", (47,))
    assert len(list(chunk_spans(len(holter.signal), 128))) > 10
    chunked = find_beats_in_chunks(lambda a, b: holter.signal[a:b], len(holter.signal), 128)
    assert chunked.tolist() == whole.tolist() == afnet.find_beats(holter.signal, 128).tolist()


def test_matching_is_one_to_one():
    assert match_beats(np.array([100, 110, 500]), np.array([105, 300, 515, 516]), 100) == BeatCounts(2, 1, 2)


@pytest.mark.parametrize(
    ("name", "beats", "errors"), [("100", 2273, 1), ("208", 2955, 15), ("228", 2053, 35)]
)
def test_hits_and_misses_on_real_records(real_data, name, beats, errors):
    (recording,) = open_database("mitdb", records=[name])
    counts = match_beats(recording.beats, afnet.find_beats(recording.load_signal(), 360), 360)
    assert counts.hits + counts.missed == beats
    assert counts.missed + counts.false <= errors
