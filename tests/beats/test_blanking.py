import numpy as np

from afnet.beats.blanking import BlankingDetector
from afnet.signal.batch import pad
from afnet.signal.repair import Repair

FS = 300
TIME, PEAKS = np.arange(6000), np.arange(150, 5900, 240)


def bump(at, height, width):
    return height * np.exp(-0.5 * ((TIME - at) / width) ** 2)


def clean():
    return sum(bump(at, 1, 3) + bump(at + 70, 0.2, 14) for at in PEAKS) + 0.01 * np.sin(TIME / 40)


def with_artefact():
    """Tall, but not steep enough for `Repair`, and over three beats."""
    ecg = clean()
    ecg[2000:2600] += 4 * np.sin(np.arange(600) * np.pi / 30)
    return ecg


def repaired(*signals):
    return Repair(FS)(*pad(signals))


def test_beats_under_an_artefact_are_imputed_at_the_median_interval():
    detector, signal = BlankingDetector(FS), repaired(with_artefact(), clean()[:4000])
    assert not signal.spiked.any()
    assert not np.array_equal(detector.detector(signal).to_arrays()[0], PEAKS)
    beats = detector(signal)
    assert [row.tolist() for row in beats.to_arrays()] == [PEAKS.tolist(), PEAKS[PEAKS < 4000].tolist()]
    assert beats.joined[0].sum() == len(PEAKS) - 1


def test_a_gap_is_not_imputed():
    ecg = clean()
    ecg[2000:2600] = np.nan
    beats = BlankingDetector(FS)(repaired(ecg))
    assert beats.to_arrays()[0].tolist() == [at for at in PEAKS if not 2000 <= at < 2600]
    assert beats.joined.sum() == beats.count - 2


def test_a_record_of_high_gain_is_left_alone_and_one_of_under_ten_peaks_has_no_beats():
    tall, short = BlankingDetector(FS)(repaired(8 * clean(), clean()[:900])).to_arrays()
    assert tall.tolist() == PEAKS.tolist()
    assert not len(short)
