import numpy as np
import pytest
import torch
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.signal import butter, filtfilt, iirnotch, resample_poly, sosfiltfilt

from afnet.beats.series import Beats
from afnet.findings.filled_gaps import FilledGaps
from afnet.findings.pauses import Gap, Pauses
from afnet.signal.batch import pad
from afnet.signal.repair import Repair
from tests.typed_ecg import typed_ecg

FS = 250
ECG, BEATS = typed_ecg("N" * 24, FS)
GAP = np.arange(BEATS[9] + 120, BEATS[15] - 80)
KNOWN, KEPT = np.setdiff1d(np.arange(len(ECG)), GAP), np.r_[BEATS[:10], BEATS[15:]]
PAUSE = np.random.default_rng(1).normal(0, 0.008, len(GAP))
FILLINGS = {
    "hold": ECG[GAP[0] - 1],
    "line": np.interp(GAP, KNOWN, ECG[KNOWN]),
    "pchip": PchipInterpolator(KNOWN, ECG[KNOWN])(GAP),
    "cubic": CubicSpline(KNOWN[::25], ECG[KNOWN[::25]])(GAP),
}


def band_pass(x):
    return sosfiltfilt(butter(4, (0.5, 40), "band", fs=FS, output="sos"), x)


def rounded(x):
    return np.round(x / 0.005) * 0.005


AFTERWARDS = {
    "nothing": lambda x: x,
    "band-pass": band_pass,
    "notch": lambda x: filtfilt(*iirnotch(50, 30, FS), x),
    "rounded": rounded,
    "rounded, band-pass": lambda x: band_pass(rounded(x)),
    "band-pass, rounded": lambda x: rounded(band_pass(x)),
}


def with_gap(filling):
    signal = ECG.copy()
    signal[GAP] = filling
    return signal


def apply(kernel, signals, beats, fs=FS, device="cpu"):
    signal = Repair(fs)(*pad(signals, device))
    return kernel(fs).to(device)(signal, Beats.from_arrays(beats, fs, device))


@pytest.mark.parametrize("afterwards", AFTERWARDS.values(), ids=list(AFTERWARDS))
def test_a_filling_is_lost_and_a_live_baseline_is_a_pause(afterwards):
    signals = [afterwards(with_gap(filling)) for filling in (PAUSE, *FILLINGS.values())]
    kinds, filled = (apply(kernel, signals, [KEPT] * len(signals)) for kernel in (Pauses, FilledGaps))
    assert kinds[:, 10].tolist() == [Gap.CONFIRMED, *[Gap.LOST] * len(FILLINGS)]
    assert (kinds != Gap.SHORT).sum(1).tolist() == [1] * len(signals)
    assert filled.nonzero().tolist() == [[row, 9] for row in range(1, len(signals))]


@pytest.mark.parametrize("fs", [64, 128, 1000])
def test_the_rate_the_gain_and_the_polarity_change_nothing(fs):
    signals = [-900 * resample_poly(with_gap(filling), fs, FS) for filling in (PAUSE, FILLINGS["line"])]
    assert apply(Pauses, signals, [KEPT * fs // FS] * 2, fs)[:, 10].tolist() == [Gap.CONFIRMED, Gap.LOST]


def test_detections_at_the_steps_of_a_rounded_line_are_no_beats_to_compare_with():
    signal = band_pass(rounded(with_gap(np.linspace(0, 0.05, len(GAP)))))
    beats = np.sort(np.r_[KEPT, GAP[60:-60:70]])
    (filled,) = apply(FilledGaps, [signal], [beats])
    assert filled.nonzero()[:, 0].tolist() == list(range(9, 10 + len(beats) - len(KEPT)))


def test_a_slow_simulated_heart_without_noise_is_not_filled():
    time = np.arange(30 * FS) / FS
    signal = np.exp(-0.5 * ((time % 2 - 1) / 0.012) ** 2) + 0.01 * np.sin(time)
    assert not apply(FilledGaps, [signal], [np.arange(1, 30, 2) * FS]).any()


def test_a_batch_gives_what_its_rows_give_alone():
    signal = with_gap(PAUSE)
    signals = [signal, signal[: GAP[-1]], signal[BEATS[8] - 100 : BEATS[16]], signal[GAP]]
    beats = [KEPT, KEPT[:10], KEPT[8:11] - BEATS[8] + 100, KEPT[:0]]
    together = apply(Pauses, signals, beats)
    assert together[[0, 1, 2, 3], [10, 10, 2, 0]].tolist() == [
        Gap.CONFIRMED,
        Gap.ONE_SIDED,
        Gap.CONFIRMED,
        Gap.LOST,
    ]
    for row, one, positions in zip(together, signals, beats, strict=True):
        (alone,) = apply(Pauses, [one], [positions])
        assert torch.equal(row[: len(alone)], alone) and not row[len(alone) :].any()


@pytest.mark.parametrize("kernel", [Pauses, FilledGaps])
def test_no_value_is_read_on_the_host(kernel):
    assert apply(kernel, [ECG], [BEATS], device="meta").is_meta
