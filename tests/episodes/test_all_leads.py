import numpy as np
import pytest

import afnet
from afnet.datasets.simulator import simulate_holter
from afnet.io.recording import Recording
from afnet.strips.leads import Leads

FS = 200


@pytest.fixture(scope="module")
def ecg():
    return simulate_holter([("N", 100), ("A", 100), ("N", 100)], fs=FS, seed=3).signal


def with_gaps(signal, *spans, fill=np.nan):
    signal = signal.copy()
    for start, end in spans:
        signal[start * FS : end * FS] = fill
    return signal


def timeline_of(*signals):
    return afnet.find_episodes(Leads(Recording("day", FS, one, f"L{n}") for n, one in enumerate(signals)))


def test_where_one_lead_is_unreadable_another_fills_in(ecg):
    later = np.r_[ecg[:6], -0.5 * ecg[:-6]]  # another lead marks each beat 30 ms later
    first, second = with_gaps(ecg, (80, 160), (250, 270)), with_gaps(later, (20, 50), (170, 280))
    timeline, whole = timeline_of(first, second), timeline_of(ecg)
    np.testing.assert_allclose(timeline.unreadable, [(250, 270)], atol=2)
    assert timeline.leads == ["L0", "L1"] and len(timeline.episodes) == 1
    assert timeline.af_s == pytest.approx(whole.af_s, abs=5)
    assert timeline.heart_rate_in_af == pytest.approx(whole.heart_rate_in_af, abs=1.5)


def test_a_dead_lead_changes_nothing(ecg):
    dead = np.zeros_like(ecg)
    assert timeline_of(dead, ecg).episodes == timeline_of(ecg).episodes
    assert timeline_of(dead, dead).unreadable == [(0, 300)]


def test_beats_in_another_lead_rule_out_a_pause(ecg):
    quiet = with_gaps(ecg, (40, 45), fill=np.median(ecg) + np.random.default_rng(0).normal(0, 0.01, 5 * FS))
    assert len(timeline_of(quiet).pauses) == len(timeline_of(quiet, quiet).pauses) == 1
    assert not timeline_of(quiet, with_gaps(ecg, (200, 300))).pauses
