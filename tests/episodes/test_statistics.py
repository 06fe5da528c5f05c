import math

import numpy as np
import pytest

import afnet
from afnet.episodes import heartbeats
from afnet.episodes.heartbeats import PAC, PVC, Heartbeats
from afnet.episodes.statistics.ectopy import ectopy_patterns
from afnet.episodes.statistics.variability import MEASURES, normal_intervals, variability
from tests.oracles import variability as oracle


def sinus(seconds, rr=0.9, lf=0.03, hf=0.02):
    """The times of beats whose interval swings by `lf` seconds at 0.1 Hz, and by `hf` at 0.27 Hz."""
    times = [0.4]
    while (now := times[-1]) < seconds:
        times.append(now + rr + lf * math.sin(0.2 * math.pi * now) + hf * math.sin(0.54 * math.pi * now))
    return np.array(times)


def typed(letters):
    """Beats a second apart. A space is an interval that is not counted."""
    types = np.array(["NSV".index(letter) for letter in letters.replace(" ", "")])
    counted = np.array([letters[at + 1] != " " for at in range(len(letters) - 1) if letters[at] != " "])
    return Heartbeats(
        np.arange(len(types), dtype=float), counted, counted & False, counted & False, types, None
    )


def test_hrv_agrees_with_the_oracle_across_gaps():
    rng = np.random.default_rng(0)
    rr = np.diff(sinus(2500))
    times = np.cumsum(rr + rng.normal(0, 0.02, len(rr)) + np.linspace(0, 0.2, len(rr)))
    normal = rng.random(len(times) - 1) > 0.05
    normal[700:900] = normal[1500:1570] = False
    assert variability(times, normal) == pytest.approx(oracle.variability(times, normal), rel=1e-3)


@pytest.mark.parametrize("rr", [0.6, 1.1])
def test_the_power_of_a_sine_is_half_its_squared_amplitude(rr):
    statistics = afnet.find_episodes(beats=sinus(1200, rr)).statistics
    assert [statistics["lf_ms2"], statistics["hf_ms2"]] == pytest.approx([30**2 / 2, 20**2 / 2], rel=0.03)
    assert statistics["sdnn_ms"] == pytest.approx(math.sqrt(450 + 200), rel=0.01)
    assert statistics["sdann_ms"] < 1


def test_a_difference_of_just_50_ms_is_not_in_pnn50():
    times = np.cumsum(np.tile([0.8, 0.85], 100))
    assert variability(times, np.ones(199, bool))["pnn50"] == 0


def test_af_and_ectopy_stay_out_of_hrv_however_long_episodes_must_be():
    rng, rr = np.random.default_rng(0), np.diff(sinus(900))
    ectopic = rr.copy()
    ectopic[50::40], ectopic[51::40] = 0.55, 1.2
    times = np.cumsum([*ectopic, *rng.uniform(0.45, 1.1, 400), *rr])
    clean = afnet.find_episodes(beats=np.cumsum([*rr, *rr])).statistics
    for min_duration in (10, 3600):
        statistics = afnet.find_episodes(beats=times, min_duration=min_duration).statistics
        for name in ("sdnn_ms", "rmssd_ms"):
            assert statistics[name] == pytest.approx(clean[name], rel=0.05)


def test_a_normal_interval_has_a_normal_beat_at_both_ends():
    assert normal_intervals(typed("NNVNNSN NN")).astype(int).tolist() == [1, 0, 0, 1, 0, 0, 0, 1]


@pytest.mark.parametrize(("seconds", "known"), [(40, 0), (120, 3), (290, 5), (900, 6)])
def test_a_measure_without_enough_intervals_is_unknown(seconds, known):
    statistics = afnet.find_episodes(beats=sinus(seconds)).statistics
    assert sum(not math.isnan(statistics[name]) for name in MEASURES) == known


@pytest.mark.parametrize(
    ("letters", "kind", "expected"),
    [
        ("NVNNVVNVVVVNSSV", PVC, ([[1, 1], [14, 14]], [[4, 5]], [[7, 10]], [])),
        ("NVNNVVNVVVVNSSV", PAC, ([], [[12, 13]], [], [])),
        ("VNVNVNNVNV", PVC, ([[n, n] for n in (0, 2, 4, 7, 9)], [], [], [[0, 4]])),
        ("VNVSVNV", PVC, ([[n, n] for n in (0, 2, 4, 6)], [], [], [])),
        ("NVV VNV NV", PVC, ([[3, 3], [5, 5], [7, 7]], [[1, 2]], [], [])),
    ],
)
def test_singles_couplets_runs_and_bigeminy(letters, kind, expected):
    assert tuple(found.tolist() for found in ectopy_patterns(typed(letters), kind)) == expected


def test_rates_findings_and_hours_from_beats_alone(monkeypatch):
    rr = np.r_[
        np.full(3000, 0.8),
        np.full(100, 1.5),
        np.full(2000, 0.8),
        5,
        np.full(500, 0.8),
        np.full(200, 0.5),
        np.full(4000, 0.8),
    ]
    times = np.r_[0, rr.cumsum()]
    timeline = afnet.find_episodes(beats=times)
    statistics, hours = timeline.statistics, timeline.hours
    # The interval of 5 s may be missed beats, so it sets no rate.
    assert [statistics[f"heart_rate_{which}"] for which in ("lowest", "mean", "highest")] == [40, 74.9, 120]
    assert 2400 - 1e-3 <= statistics["heart_rate_lowest_at_s"] <= 2540
    assert [(f.name, f.start_s, f.end_s) for f in timeline.findings] == [
        ("bradycardia", 2400, 2550),
        ("tachycardia", 4555, 4655),
    ]
    assert [(hour["heart_rate_lowest"], hour["heart_rate_highest"]) for hour in hours] == [
        (40, 75),
        (75, 120),
        (75, 75),
    ]
    assert sum(hour["beats"] for hour in hours) == statistics["beats"] == len(times)
    unknown = [name for name in statistics if name.startswith(("pvc", "pac", "ventricular"))]
    assert len(unknown) == 14 and all(math.isnan(statistics[name]) for name in unknown)
    assert math.isnan(hours[0]["pvcs"])

    monkeypatch.setattr(heartbeats, "BLOCK_INTERVALS", 3050)
    in_blocks = afnet.find_episodes(beats=times)
    assert in_blocks.findings == timeline.findings and in_blocks.statistics["nn_s"] == statistics["nn_s"]
