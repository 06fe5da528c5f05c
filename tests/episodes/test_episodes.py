import itertools
import math

import numpy as np
import pytest
import torch

import afnet
from afnet.datasets.damage.strip import band_noise
from afnet.datasets.simulator import simulate_holter
from afnet.episodes.decoding import decode, likeliest_af
from afnet.episodes.detection import analyse
from afnet.episodes.model import EpisodeModel
from afnet.episodes.scoring import scanning, streaming
from afnet.episodes.scoring.interval_scores import IntervalScores
from afnet.episodes.timeline import rhythm_changes
from afnet.io.recording import BeatSeries, Recording, Source
from afnet.models.episodes import Thresholds
from tests.released.observe import HERE as RELEASED

FS = 200
RHYTHMS = [("N", 150), ("A", 150), ("N", 100), ("~", 60), ("N", 100)]
both_designs = pytest.mark.parametrize(
    "file", [None, RELEASED / "0.1.0/episodes.afnet"], ids=["shipped", "0.1.0"]
)


@pytest.fixture(scope="module")
def holter():
    return simulate_holter(RHYTHMS, fs=FS, seed=3)


def bounds(timeline):
    return np.array([(episode.start_s, episode.end_s) for episode in timeline.episodes])


@pytest.mark.parametrize("fs", [128, 512])
def test_finds_the_episode_and_sets_noise_aside(fs):
    timeline = afnet.find_episodes(simulate_holter(RHYTHMS, fs=fs, seed=3).signal, fs)
    np.testing.assert_allclose(bounds(timeline), [(150, 300)], atol=8)
    assert timeline.episodes[0].confidence > 0.8
    assert 40 < timeline.unreadable_s < 75
    assert all(start > 390 and end < 470 for start, end in timeline.unreadable)
    assert timeline.burden == pytest.approx(timeline.af_s / (560 - timeline.unreadable_s))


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
    timeline = afnet.find_episodes(signal, FS)
    np.testing.assert_allclose(timeline.unreadable, [(200, 240)], atol=2)
    np.testing.assert_allclose(bounds(timeline), [(150, 200), (240, 300)], atol=8)
    assert [name for _, name in rhythm_changes(timeline)] == ["N", "AFIB", "NOISE", "AFIB", "N"]


@pytest.mark.parametrize(
    "signal",
    [np.zeros(60 * FS), np.full(60 * FS, np.nan), np.random.default_rng(0).normal(size=120 * FS), np.ones(1)],
    ids=["flat", "gap", "white", "one sample"],
)
def test_no_ecg_is_all_unreadable(signal):
    timeline = afnet.find_episodes(signal, FS)
    assert (timeline.episodes, timeline.unreadable_s) == ([], len(signal) / FS)
    assert math.isnan(timeline.burden)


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


@both_designs
def test_seams_lose_and_double_no_beat(holter, monkeypatch, file):
    signal, scorer = holter.signal[: 390 * FS].copy(), EpisodeModel(file).scorer
    signal[158 * FS : 162 * FS] = np.nan  # across the first seam
    whole, read = scorer(Source.from_array("", FS, signal)), []
    monkeypatch.setattr(scanning, "CHUNK_SAMPLES", 1)
    monkeypatch.setattr(streaming, "CHUNK_STEPS", 100)
    chunked = scorer(Source("", FS, "", len(signal), lambda a, b: read.append(b - a) or signal[a:b]))
    assert (len(read), max(read)) == (3, 200 * FS)
    np.testing.assert_allclose(chunked.beats.times, whole.beats.times, atol=1e-9)
    np.testing.assert_array_equal(chunked.readable, whole.readable)
    np.testing.assert_allclose(chunked.odds, whole.odds, atol=0.05)


@both_designs
def test_chunks_of_intervals_and_long_gaps_leave_no_trace(monkeypatch, file):
    rr, scorer = np.random.default_rng(0).uniform(0.5, 1.1, 700), EpisodeModel(file).scorer
    rr[300] = 3600

    def odds(rr):
        return scorer(BeatSeries("", np.r_[0, rr.cumsum()], rr < 10, rr.sum())).odds

    whole = odds(rr)
    np.testing.assert_allclose(whole[:300], odds(rr[:300]), atol=1e-4)
    monkeypatch.setattr(streaming, "CHUNK_STEPS", 100)
    np.testing.assert_allclose(odds(rr), whole, atol=1e-4)


def test_times_hold_at_a_rate_whose_ratio_to_the_models_is_rounded(holter):
    fs = FS * 1.0003
    times = EpisodeModel().scorer(Source.from_array("", fs, holter.signal)).beats.times
    assert times[-1] == pytest.approx(holter.beats[-1] / fs, abs=0.01)


@pytest.mark.parametrize("speed", [1.8, 2.3])
def test_fast_sinus_rhythm_is_not_af_and_its_rate_gets_a_warning(speed):
    signal, beats = simulate_holter([("N", 300)], fs=FS, seed=3)
    rate = 60 * FS * speed / np.median(np.diff(beats))
    for timeline in (afnet.find_episodes(signal, FS * speed), afnet.find_episodes(beats=beats / FS / speed)):
        assert (timeline.burden, timeline.heart_rate_outside_af) == (0, pytest.approx(rate, rel=0.05))
        assert any("--fs" in warning for warning in timeline.warnings) == (rate > 130)


@pytest.mark.parametrize("size", [0.1, 0.3, 1])
def test_af_under_noise_is_af_or_unreadable(size):
    signal = simulate_holter([("A", 240)], fs=FS, seed=3).signal
    noise = band_noise(np.random.default_rng(0), len(signal), FS, 1, 12, 0.5)
    timeline = afnet.find_episodes(signal + size * np.ptp(signal) * noise, FS)
    assert timeline.af_s + timeline.unreadable_s > 0.9 * timeline.seconds


def test_coarse_af_is_found_from_beats_alone_and_bigeminy_is_not():
    """Intervals near two and four atrial cycles, with others between, as in afdb/04936."""
    rng = np.random.default_rng(0)
    coarse = rng.choice([0.48, 0.87], 600) + rng.normal(0, 0.03, 600)
    coarse = np.where(rng.random(600) < 0.15, rng.uniform(0.5, 0.9, 600), coarse)
    bigeminy = np.tile([0.48, 0.87], 300) + rng.normal(0, 0.01, 600)
    assert afnet.find_episodes(beats=coarse.cumsum()).burden > 0.9
    assert afnet.find_episodes(beats=bigeminy.cumsum()).burden == 0


def test_a_slow_alternating_rhythm_without_p_waves_is_not_af():
    rng, lag = np.random.default_rng(0), np.arange(-FS // 2, FS // 2 + 1) / FS
    rr = np.where(np.cumsum(rng.random(280) < 0.85) % 2, 0.9, 1.25) + rng.normal(0, 0.025, 280)
    pulses = np.bincount(np.rint(rr.cumsum() * FS).astype(int), minlength=round((rr.sum() + 1) * FS))
    beat = 0.3 * np.exp(-0.5 * (lag / 0.014) ** 2) + 0.06 * np.exp(-0.5 * ((lag - 0.28) / 0.05) ** 2)
    ecg = np.convolve(pulses, beat, "same") + rng.normal(0, 0.01, len(pulses))
    assert afnet.find_episodes(ecg, FS).burden == afnet.find_episodes(beats=rr.cumsum()).burden == 0


def test_the_heart_rate_in_af_and_outside_it(holter):
    timeline, times = afnet.find_episodes(holter.signal, FS), holter.beats / FS
    in_af = (times > 150) & (times < 300)
    assert timeline.heart_rate_in_af == pytest.approx(in_af.sum() / 2.5, abs=3)
    assert timeline.heart_rate_outside_af == pytest.approx((~in_af).sum() / (410 / 60), abs=5)
    assert not timeline.warnings


def test_little_readable_time_without_af_gives_no_burden(holter):
    rest = np.full(500 * FS, np.nan)
    sinus, af = (afnet.find_episodes(np.r_[holter.signal[a * FS :][: 60 * FS], rest], FS) for a in (0, 160))
    assert sinus.little_readable and math.isnan(sinus.burden) and sinus.readable_s == pytest.approx(60, abs=2)
    assert af.little_readable and af.burden > 0.9


def test_decoding_bridges_short_breaks_and_drops_short_episodes():
    beats = BeatSeries("", np.arange(1.0, 202), np.ones(200, bool), 230.0)
    odds, readable = np.full(200, -3.0), np.ones(200, bool)
    odds[:40] = odds[43:80] = odds[150:155] = 3
    readable[20:22] = False
    timeline = decode(IntervalScores(beats, readable, odds), Thresholds())
    assert bounds(timeline).tolist() == [[0, 81]]
    assert timeline.unreadable == [(21, 23), (201, 230)]
    assert (timeline.af_s, timeline.burden, timeline.episodes[0].heart_rate) == (79, 79 / 199, 60)
    assert timeline.episodes[0].confidence == pytest.approx((75 * 0.9526 + 3 * 0.0474) / 78, abs=1e-3)
    odds[152] = 4
    for sure, starts in ((0, [0, 151]), (3.5, [151]), (5, [])):
        timeline = decode(IntervalScores(beats, readable, odds), Thresholds(sure=sure), min_duration=0)
        assert [episode.start_s for episode in timeline.episodes] == starts


@pytest.mark.parametrize("cost", [0, 0.5, 2, 50])
def test_the_decoded_path_is_the_best_of_all_paths(cost):
    paths = np.array(list(itertools.product([False, True], repeat=9)))
    for evidence in np.random.default_rng(0).normal(0, 2, (30, 9)):
        best = paths[(paths @ evidence - cost * np.diff(paths).sum(1)).argmax()]
        np.testing.assert_array_equal(likeliest_af(evidence, cost), best)


def test_weak_evidence_makes_no_episode_within_a_recording_but_decides_a_short_one():
    def episodes(odds):
        beats = BeatSeries("", np.arange(len(odds) + 1.0), np.ones(len(odds), bool), len(odds))
        return bounds(
            decode(IntervalScores(beats, beats.joined, odds), Thresholds(af=-1, sure=2, switch_cost=30))
        ).tolist()

    weak, sinus = np.full(40, 1.0), np.full(100, -5.0)
    assert episodes(weak) == [[0, 40]] and episodes(-weak / 2) == []
    assert episodes(np.r_[sinus, weak, sinus]) == []
    assert episodes(np.r_[sinus, weak, weak, sinus]) == [[100, 180]]
    assert episodes(np.r_[sinus, 3 * weak, -weak, 3 * weak, sinus]) == [[100, 220]]


def test_a_failing_detector_and_stray_beats_are_unreadable_but_a_pause_is_not():
    steady = np.full(100, 0.8)
    rr = np.r_[steady, 4.0, steady, np.tile([3, 7, 5], 10), steady, 60, steady[:4], 60, steady]
    timeline = afnet.find_episodes(beats=np.r_[0, rr.cumsum()])
    np.testing.assert_allclose(timeline.unreadable, [(164, 314), (394, 517.2)], atol=4)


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
    timeline = afnet.find_episodes(real_data / "afdb" / "04043", beats="qrs")
    np.testing.assert_allclose(bounds(timeline)[bounds(timeline)[:, 0] < 2400], [(1065, 1505)], atol=15)


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA GPU")
def test_cuda_agrees_with_the_cpu(holter):
    source = Source.from_array("", FS, holter.signal)
    cpu, cuda = (analyse([source], EpisodeModel(device=device)).timeline for device in ("cpu", "cuda"))
    np.testing.assert_allclose(bounds(cuda), bounds(cpu), atol=2)
