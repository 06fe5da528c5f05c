import math

import numpy as np
import pytest
import torch

import afnet
from afnet.datasets.simulator import simulate_holter
from afnet.episodes import beat_scan, interval_model
from afnet.episodes.finding import analyse
from afnet.episodes.interval_model import IntervalModel
from afnet.episodes.timeline import decode, rhythm_changes
from afnet.io.recording import BeatSeries, Recording, Source

FS = 200
RHYTHMS = [("N", 150), ("A", 150), ("N", 100), ("~", 60), ("N", 100)]
CPU = torch.device("cpu")


@pytest.fixture(scope="module")
def holter():
    return simulate_holter(RHYTHMS, fs=FS, seed=3)


def bounds(timeline):
    return np.array([(episode.start_s, episode.end_s) for episode in timeline.episodes])


@pytest.mark.parametrize("fs", [128, 512])
def test_finds_the_episode_and_sets_noise_aside(fs):
    found = afnet.find_episodes(simulate_holter(RHYTHMS, fs=fs, seed=3).signal, fs)
    np.testing.assert_allclose(bounds(found), [(150, 300)], atol=8)
    assert found.episodes[0].confidence > 0.8
    assert 40 < found.unreadable_s < 75
    assert all(start > 390 and end < 470 for start, end in found.unreadable)
    assert found.burden == pytest.approx(found.af_s / (560 - found.unreadable_s))


def test_every_form_of_input_agrees(holter, tmp_path):
    np.save(tmp_path / "day.npy", holter.signal)
    expected = afnet.find_episodes(holter.signal, FS).episodes
    assert afnet.find_episodes(tmp_path / "day.npy", FS).episodes == expected
    assert afnet.find_episodes(Recording("day", FS, holter.signal)).episodes == expected
    for other in (
        afnet.find_episodes(5 - 1000 * holter.signal, FS),
        afnet.find_episodes(beats=holter.beats / FS),
    ):
        np.testing.assert_allclose(bounds(other), [(150, 300)], atol=8)


@pytest.mark.parametrize("fill", [np.nan, 0.0])
def test_a_gap_is_neither_af_nor_normal(holter, fill):
    signal = holter.signal[: 390 * FS].copy()
    signal[200 * FS : 240 * FS] = fill
    found = afnet.find_episodes(signal, FS)
    np.testing.assert_allclose(found.unreadable, [(200, 240)], atol=2)
    np.testing.assert_allclose(bounds(found), [(150, 200), (240, 300)], atol=8)
    assert [name for _, name in rhythm_changes(found)] == ["N", "AFIB", "NOISE", "AFIB", "N"]


@pytest.mark.parametrize(
    "signal",
    [np.zeros(60 * FS), np.full(60 * FS, np.nan), np.random.default_rng(0).normal(size=120 * FS), np.ones(1)],
    ids=["flat", "gap", "white", "one sample"],
)
def test_no_ecg_is_all_unreadable(signal):
    found = afnet.find_episodes(signal, FS)
    assert (found.episodes, found.unreadable_s) == ([], len(signal) / FS)
    assert math.isnan(found.burden)


def test_p_waves_overrule_irregular_intervals():
    """Whole sinus beats, set out at the intervals of AF."""
    signal, beats = simulate_holter([("N", 20)], fs=FS, seed=3)
    beat = signal[beats[5] - 60 : beats[5] + 80] * np.hanning(140) ** 0.2
    times = np.cumsum(np.random.default_rng(0).uniform(0.7, 1.4, 150))
    ecg = np.random.default_rng(1).normal(0, 0.005, round((times[-1] + 1) * FS))
    for at in np.rint(times * FS).astype(int):
        ecg[at - 60 : at + 80] += beat
    assert afnet.find_episodes(beats=times).burden > 0.9
    assert afnet.find_episodes(ecg, FS).burden < 0.1


def test_seams_lose_and_double_no_beat(holter, monkeypatch):
    signal = holter.signal.copy()
    signal[158 * FS : 162 * FS] = np.nan  # across the first seam
    source, longest = Source.from_array("", FS, signal), []
    whole = beat_scan.scan_beats(source, "shannon", CPU)
    monkeypatch.setattr(beat_scan, "CHUNK_SAMPLES", 1)
    watched = Source("", FS, "", len(signal), lambda a, b: longest.append(b - a) or signal[a:b])
    chunked = beat_scan.scan_beats(watched, "shannon", CPU)
    assert (len(longest), max(longest)) == (4, 200 * FS)
    np.testing.assert_array_equal(chunked.times, whole.times)
    np.testing.assert_array_equal(chunked.joined, whole.joined)
    np.testing.assert_allclose(chunked.evidence["p_wave"], whole.evidence["p_wave"], atol=0.01)


def test_chunks_of_intervals_and_long_gaps_leave_no_trace(monkeypatch):
    rr, model = np.random.default_rng(0).uniform(0.5, 1.1, 700), IntervalModel()
    rr[300] = 3600
    whole = model.log_odds(rr, rr < 10)
    np.testing.assert_allclose(whole[:300], model.log_odds(rr[:300], rr[:300] < 10), atol=1e-4)
    monkeypatch.setattr(interval_model, "CHUNK_STEPS", 100)
    np.testing.assert_allclose(model.log_odds(rr, rr < 10), whole, atol=1e-4)


def test_decoding_bridges_short_breaks_and_drops_short_episodes():
    beats = BeatSeries("", np.arange(1.0, 202), np.ones(200, bool), 230.0)
    odds, readable = np.full(200, -3.0), np.ones(200, bool)
    odds[:40] = odds[43:80] = odds[150:155] = 3
    readable[20:22] = False
    found = decode(beats, readable, odds)
    assert bounds(found).tolist() == [[0, 81]]
    assert found.unreadable == [(21, 23), (201, 230)]
    assert (found.af_s, found.burden, found.episodes[0].heart_rate) == (79, 79 / 199, 60)
    assert found.episodes[0].confidence == pytest.approx((75 * 0.9526 + 3 * 0.0474) / 78, abs=1e-3)
    assert len(decode(beats, readable, odds, min_duration=0).episodes) == 2


def test_a_failing_detector_and_stray_beats_are_unreadable_but_a_pause_is_not():
    steady = np.full(100, 0.8)
    rr = np.r_[steady, 4.0, steady, np.tile([3, 7, 5], 10), steady, 60, steady[:4], 60, steady]
    found = afnet.find_episodes(beats=np.r_[0, rr.cumsum()])
    np.testing.assert_allclose(found.unreadable, [(164, 314), (394, 517.2)], atol=4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Pass a file"),
        ({"recording": np.zeros(999)}, "needs its rate"),
        ({"recording": [np.zeros(999)] * 2, "fs": FS}, "one signal"),
        ({"recording": np.zeros(999), "fs": FS, "beats": [1, 2]}, "Pass a file"),
        ({"recording": np.zeros(999), "fs": FS, "lead": "II"}, "lead and a unit"),
        ({"recording": np.zeros(999), "fs": FS, "min_duration": math.nan}, "minimum duration"),
        ({"beats": np.arange(50) * 250}, "250 s apart"),
        ({"beats": [0.8, 0.7, 0.9]}, "cumsum"),
    ],
)
def test_mistakes_get_a_remedy(arguments, message):
    with pytest.raises(afnet.AfnetError, match=message):
        afnet.find_episodes(**arguments)


def test_real_beats_with_one_episode(real_data):
    found = afnet.find_episodes(real_data / "afdb" / "04043", beats="qrs")
    np.testing.assert_allclose(bounds(found)[bounds(found)[:, 0] < 2400], [(1065, 1505)], atol=15)


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA GPU")
def test_cuda_agrees_with_the_cpu(holter):
    source = Source.from_array("", FS, holter.signal)
    cpu, cuda = (analyse(source, IntervalModel(device=device)).timeline for device in ("cpu", "cuda"))
    np.testing.assert_allclose(bounds(cuda), bounds(cpu), atol=2)
