import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

import afnet
from afnet.datasets.damage.strip import band_noise
from afnet.datasets.simulator import simulate_holter
from afnet.episodes.pauses import DOUBTS, NO_WAVEFORM
from afnet.findings.pauses import Gap

FS = 250
ECG, BEATS = simulate_holter([("N", 90)], fs=FS, seed=3)
CUT = BEATS[40] + round(0.55 * FS)


def hiss(seconds, size=0.01):
    return ECG[CUT] + np.random.default_rng(0).normal(0, size, round(seconds * FS))


def pauses_with(filling, after=ECG[CUT:], step=0.0):
    signal = np.r_[ECG[:CUT], filling, after]
    return afnet.find_episodes(np.round(signal / step) * step if step else signal, FS).pauses


@pytest.mark.parametrize("seconds", [2.5, 7, 20])
def test_a_quiet_gap_is_a_pause(seconds):
    (pause,) = pauses_with(hiss(seconds))
    assert pause.confirmed
    assert (pause.start_s, pause.end_s) == pytest.approx(BEATS[40:42] / FS + [0, seconds], abs=0.02)


def test_under_three_seconds_is_no_pause():
    assert not pauses_with(hiss(2.9 - (BEATS[41] - BEATS[40]) / FS))


def test_p_waves_without_beats_are_a_pause():
    time = np.arange(6 * FS) / FS
    (pause,) = pauses_with(hiss(6) + 0.12 * np.exp(-0.5 * ((time % 0.8 - 0.4) / 0.025) ** 2))
    assert pause.confirmed


@pytest.mark.parametrize(
    "filling",
    [
        np.full(6 * FS, np.nan),
        np.zeros(6 * FS),
        np.full(6 * FS, 5.0),
        band_noise(np.random.default_rng(0), 6 * FS, FS, 0.5, 8),
    ],
    ids=["gap", "zeros", "rail", "motion"],
)
def test_a_lost_signal_is_no_pause(filling):
    assert not [pause for pause in pauses_with(filling) if pause.duration_s > 5 or pause.confirmed]


def test_an_unconfirmed_pause_gives_the_reason():
    tiny_beats = hiss(6, 0.0005) + (ECG[CUT:][: 6 * FS] - ECG[CUT]) / 40
    assert {pause.doubt for pause in pauses_with(tiny_beats)} <= {DOUBTS[Gap.SMALL_BEATS]}
    assert [pause.doubt for pause in pauses_with(hiss(50))] == [DOUBTS[Gap.TOO_LONG]]
    assert [pause.doubt for pause in pauses_with(hiss(8), after=[])] == [DOUBTS[Gap.ONE_SIDED]]
    assert [pause.doubt for pause in pauses_with(hiss(6, 0), step=0.08)] == [DOUBTS[Gap.FLAT]]
    recovery = hiss(6) + 3 * np.exp(-np.arange(6 * FS) / (1.5 * FS))
    assert [pause.doubt for pause in pauses_with(recovery)] == [DOUBTS[Gap.SWINGING]]
    times = np.r_[BEATS[:41] / FS, BEATS[41:] / FS + 4]
    assert [pause.doubt for pause in afnet.find_episodes(beats=times).pauses] == [NO_WAVEFORM]


@pytest.mark.parametrize("seconds", [1.5, 6])
def test_a_filled_gap_is_unreadable_between_the_beats_around_it(seconds):
    signal, stop = ECG.copy(), CUT + round(seconds * FS)
    signal[CUT:stop] = np.linspace(ECG[CUT], ECG[stop], stop - CUT)
    timeline = afnet.find_episodes(sosfiltfilt(butter(5, 0.5, "high", fs=FS, output="sos"), signal), FS)
    ((start, end),) = timeline.unreadable
    assert not timeline.pauses and start == pytest.approx(BEATS[40] / FS, abs=0.05)
    assert end in [pytest.approx(beat / FS, abs=0.05) for beat in BEATS[stop < BEATS][:2]]
