import numpy as np
import pytest

from afnet.beats.series import Beats
from afnet.classes import AF, NOISE, NORMAL
from afnet.datasets.records import Record
from afnet.evaluation.scoring import af_against_rest
from afnet.evaluation.stress import corruption
from afnet.evaluation.stress.corruption import BEAT_KINDS, BeatErrors, RecordedNoise, Stress

FS = 1000
REGULAR = np.arange(1, 31) * FS


def errors(rows, names=None, seed=0):
    records = [Record(f"r{name}", "N", "p", FS, 31 * FS) for name in names or range(len(rows))]
    return BeatErrors(Beats.from_arrays(rows, FS), records, seed)


@pytest.mark.parametrize("kind", BEAT_KINDS)
def test_severity_zero_changes_nothing(kind):
    rows = [REGULAR, REGULAR[:5], REGULAR[:0]]
    damaged, clean = errors(rows).apply(Stress(kind, 0)), Beats.from_arrays(rows, FS)
    for part in ("positions", "valid", "joined"):
        assert getattr(damaged, part).equal(getattr(clean, part))


@pytest.mark.parametrize("kind", BEAT_KINDS)
def test_damage_depends_on_seed_and_record_but_not_on_the_batch(kind):
    stress = Stress(kind, 0.3)
    alone = errors([REGULAR[:20]], ["a"]).apply(stress).to_arrays()[0]
    assert np.array_equal(alone, errors([REGULAR, REGULAR[:20]], ["b", "a"]).apply(stress).to_arrays()[1])
    assert not np.array_equal(alone, errors([REGULAR[:20]], ["a"], seed=1).apply(stress).to_arrays()[0])


@pytest.mark.parametrize("kind", BEAT_KINDS)
def test_beats_stay_in_order_and_inside_the_record(kind):
    rows = [REGULAR, REGULAR[:1], REGULAR[:0]]
    for beats in errors(rows).apply(Stress(kind, 1, shift_ms=(9000, 9000))).to_arrays():
        assert (np.diff(beats) > 0).all()
        assert ((beats >= 0) & (beats < 31 * FS)).all()


def test_counts_are_exact_and_greater_damage_includes_lesser():
    batch = errors([REGULAR])
    few, many, added = (
        set(batch.apply(Stress(kind, count, counted=True)).to_arrays()[0])
        for kind, count in (("missed", 3), ("missed", 9), ("extra", 4))
    )
    assert (len(many), len(few), len(added)) == (21, 27, 34)
    assert many < few < set(REGULAR) < added
    assert all(200 <= beat % FS <= 800 for beat in added - set(REGULAR))


def test_a_share_under_one_beat_holds_on_average():
    assert errors([REGULAR] * 500).apply(Stress("missed", 0.02)).count.float().mean() == pytest.approx(
        29.4, abs=0.06
    )


def test_shifts_have_the_stated_size_and_go_both_ways():
    shifts = (
        np.array(errors([REGULAR] * 200).apply(Stress("shifted", 0.5, shift_ms=(200, 30))).to_arrays())
        - REGULAR
    )
    assert ((shifts != 0).sum(1) == 15).all()
    moved = shifts[shifts != 0]
    assert [abs(moved).mean(), abs(moved).std()] == pytest.approx([200, 30], abs=2)
    assert np.mean(moved > 0) == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("kind", BEAT_KINDS)
def test_an_interval_across_a_gap_stays_invalid(kind):
    beats = Beats.from_arrays([REGULAR] * 20, FS)
    beats.joined[:, 14] = False
    records = [Record(f"r{i}", "N", "p", FS, 31 * FS) for i in range(20)]
    damaged = BeatErrors(beats, records, 0).apply(Stress(kind, 0.4, shift_ms=(50, 10)))
    across = (damaged.positions[:, :-1] < 15_500) & (damaged.positions[:, 1:] > 15_500)
    assert damaged.joined.equal(damaged.valid[:, 1:] & ~across)


@pytest.mark.parametrize(("fs", "snr_db"), [(360, 0), (128, 12), (1000, -6)])
def test_noise_has_the_stated_snr_and_keeps_its_frequency(monkeypatch, fs, snr_db):
    hum = np.sin(2 * np.pi * 20 * np.arange(36_000) / 360)
    monkeypatch.setattr(corruption, "load_noise", lambda kind: (np.stack([hum, 3 * hum + 1], 1), 360.0))
    signal = np.random.default_rng(0).normal(5, 2, 10 * fs).astype(np.float32)
    signal[:fs] = np.nan
    added = RecordedNoise("em").added_to(signal, Record("r", "N", "p", fs, len(signal)), snr_db, 0) - signal
    assert np.isnan(added).sum() == fs
    assert 10 * np.log10(np.nanvar(signal) / np.nanvar(added)) == pytest.approx(snr_db, abs=0.01)
    assert abs(np.fft.rfft(added[fs:])).argmax() / 9 == 20


def test_every_other_prediction_becomes_n_unless_unreadable():
    predicted = af_against_rest(np.array([0, 1, 2, 3, 3]) == AF, np.array([1, 1, 1, 1, 0], bool))
    assert predicted.tolist() == [NORMAL, AF, NORMAL, NORMAL, NOISE]
