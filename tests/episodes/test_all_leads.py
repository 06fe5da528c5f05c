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


def lost(signal, *spans, fill=np.nan):
    signal = signal.copy()
    for start, end in spans:
        signal[start * FS : end * FS] = fill
    return signal


def found_in(*signals):
    return afnet.find_episodes(Leads(Recording("day", FS, one, f"L{n}") for n, one in enumerate(signals)))


def test_where_one_lead_is_unreadable_another_answers(ecg):
    later = np.r_[ecg[:6], -0.5 * ecg[:-6]]  # another lead marks each beat 30 ms later
    first, second = lost(ecg, (80, 160), (250, 270)), lost(later, (20, 50), (170, 280))
    found, whole = found_in(first, second), found_in(ecg)
    np.testing.assert_allclose(found.unreadable, [(250, 270)], atol=2)
    assert found.leads == ["L0", "L1"] and len(found.episodes) == 1
    assert found.af_s == pytest.approx(whole.af_s, abs=5)
    assert found.heart_rate_in_af == pytest.approx(whole.heart_rate_in_af, abs=1.5)


def test_a_dead_lead_changes_nothing(ecg):
    dead = np.zeros_like(ecg)
    assert found_in(dead, ecg).episodes == found_in(ecg).episodes
    assert found_in(dead, dead).unreadable == [(0, 300)]


def test_beats_in_another_lead_rule_out_a_pause(ecg):
    quiet = lost(ecg, (40, 45), fill=np.median(ecg) + np.random.default_rng(0).normal(0, 0.01, 5 * FS))
    assert len(found_in(quiet).pauses) == len(found_in(quiet, quiet).pauses) == 1
    assert not found_in(quiet, lost(ecg, (200, 300))).pauses
