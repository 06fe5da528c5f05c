import numpy as np
import pytest
import torch

from afnet.beats.series import Beats
from afnet.datasets.simulator import simulate
from afnet.features.extractor import Extractor
from afnet.signal.batch import pad

LEVELLED = Extractor(300, ["background"], conditioning="level")


def heights(signal, beats):
    ecg = LEVELLED.strips(*pad([signal]), Beats.from_arrays([beats], 300)).signal.ecg[0].numpy()
    return np.array([np.ptp(ecg[max(beat - 15, 0) : beat + 15]) for beat in beats])


@pytest.mark.parametrize(("count", "amplified"), [(1, False), (2, False), (5, True)])
def test_only_a_run_of_weak_beats_is_amplified(count, amplified):
    signal, beats = simulate("N", seed=1)
    weak = signal - np.median(signal)
    weak[beats[10] - 90 : beats[10 + count] - 90] *= 0.2
    shares = heights(weak, beats) / heights(signal, beats)
    assert shares[10 : 10 + count] == pytest.approx(1 if amplified else 0.2, rel=0.15)
    assert np.delete(shares, range(10, 10 + count)) == pytest.approx(1, rel=0.02)


def test_aliased_hum_is_gone():
    signal, beats = simulate("N", seed=1)
    hum = 0.5 * np.sin(2 * np.pi * 40 * np.arange(len(signal)) / 300)
    assert heights(signal + hum, beats)[1:-1] == pytest.approx(heights(signal, beats)[1:-1], rel=0.01)


def test_batch_equals_items():
    signals = [simulate(label, seconds=s).signal for label, s in zip("NAO", (31, 9, 17), strict=True)]
    signals[1][900:1700] *= 0.1
    alone = torch.cat([LEVELLED(*pad([signal]))["background"] for signal in signals])
    torch.testing.assert_close(LEVELLED(*pad(signals))["background"], alone, equal_nan=True)


def test_the_background_has_no_offset():
    """A high-pass filter moves the baseline by the beats' mean, which is no noise."""
    time = np.arange(9000)
    beats = np.arange(100, 9000, 200)
    signal = np.exp(-0.5 * ((time[:, None] - beats) / 6) ** 2).sum(1)
    extractor = Extractor(300, ["background", "signal_quality"])
    features = extractor.features(extractor.strips(*pad([signal]), Beats.from_arrays([beats], 300)))
    assert features["background"][0, 1] < 0.005 and features["signal_quality"][0, 1] > 0.05
