"""The findings of one lead, and the feature family that must agree with them."""

import numpy as np
import pytest
import torch
from scipy.signal import resample_poly

import afnet
from afnet.beats.beat_types.typer import DETECTOR
from afnet.beats.ventricular.spans import ventricular_spans
from afnet.datasets.damage.strip import band_noise
from afnet.features.extractor import Extractor
from afnet.findings.finder import FindFindings
from afnet.findings.finding import TITLES
from afnet.signal.batch import pad
from afnet.strips.findings import lead_findings
from tests.findings.strips import FS, SHOWING, beats, hiss, interrupted, rhythms, steady
from tests.typed_ecg import fibrillation, typed_ecg


def spans(*signals, fs=FS):
    """For each signal, the (start, end) seconds of each finding by name."""
    return [
        {name: [(one.start_s, one.end_s) for one in found] for name, found in lead.by_name.items()}
        for lead in lead_findings(signals, fs, torch.device("cpu"))
    ]


@pytest.fixture(scope="module")
def found():
    return dict(zip(SHOWING, spans(*SHOWING.values()), strict=True))


@pytest.mark.parametrize("name", TITLES)
def test_each_finding_is_named_and_no_other(name, found):
    assert set(found[name]) - ({"tachycardia"} if name == "af_in_part" else set()) == {name}  # AF is fast


def test_each_stretch_lies_where_the_ecg_shows_it(found):
    for name, expected in {"ventricular_rhythm": (10.6, 25.6), "af_in_part": (15, 30)}.items():
        np.testing.assert_allclose(found[name][name], [expected], atol=1.5)
    last_beat = typed_ecg("N" * 12, FS)[1][-1] / FS
    np.testing.assert_allclose(found["pause"]["pause"], [(last_beat, last_beat + 4.2)], atol=0.03)
    pvcs = typed_ecg("NNNNNVNNNNNNNVNNNN", FS)[1][[5, 13], None] / FS
    np.testing.assert_allclose(found["pvc"]["pvc"], pvcs + np.array([-0.25, 0.4]), atol=0.05)


def test_a_batch_equals_its_items(found):
    assert [spans(signal)[0] for signal in SHOWING.values()] == list(found.values())


@pytest.mark.parametrize(("fs", "gain"), [(128, 1), (1000, -1000)])
def test_rate_gain_and_polarity_change_no_finding(found, fs, gain):
    signals = [gain * resample_poly(signal, fs, FS) for signal in SHOWING.values()]
    assert list(map(list, spans(*signals, fs=fs))) == list(map(list, found.values()))


def test_the_finder_runs_on_meta():
    inputs = torch.empty(3, 4000, device="meta"), torch.empty(3, dtype=torch.int64, device="meta")
    stretches, readable = FindFindings(FS, DETECTOR).to("meta")(*inputs)
    assert list(stretches) == list(TITLES) and readable.shape == (3,)


def test_a_normal_rhythm_and_an_empty_signal_have_none():
    signals = steady(0.8), steady(1.15), np.zeros(3000), np.full(3000, np.nan), np.empty(0), steady(0.8)[:200]
    assert spans(*signals) == [{}] * len(signals)


@pytest.mark.parametrize("seed", range(4))
def test_a_minute_of_af_is_found_in_three(seed):
    (found,) = spans(rhythms(("N", 70), ("A", 60), ("N", 50), seed=seed))
    np.testing.assert_allclose(found["af_in_part"], [(70, 130)], atol=3)


def test_af_throughout_is_not_in_part_and_has_no_pacs():
    signals = [rhythms(("A", 30), seed=seed) for seed in range(6)]
    signals.append(np.r_[signals[0][:3000], np.full(2400, np.nan), signals[0][3000:]])
    assert not {name for found in spans(*signals) for name in found} & {"af_in_part", "pac"}


def test_pvcs_alone_are_no_wide_qrs_and_a_run_of_them_is_vt():
    bigeminy, run = spans(beats("NN" + "VN" * 12), beats("N" * 10 + "V" * 12 + "N" * 8))
    assert list(bigeminy) == ["pvc"] and len(bigeminy["pvc"]) == 12
    assert list(run) == ["ventricular_rhythm"]


def test_a_lost_signal_is_no_pause_and_no_bradycardia():
    motion = band_noise(np.random.default_rng(0), 8 * FS, FS, 0.5, 4)
    fillings = np.full(8 * FS, np.nan), np.zeros(8 * FS), np.full(8 * FS, 5.0), motion
    assert not {name for found in spans(*map(interrupted, fillings)) for name in found} & {
        "pause",
        "bradycardia",
    }


def test_a_gap_that_was_filled_with_a_line_has_no_findings():
    assert spans(interrupted(np.linspace(0, 0.2, 8 * FS)).round(3)) == [{}]


def test_a_beat_on_a_swinging_baseline_is_no_pvc():
    time = np.arange(20 * FS) / FS
    swings = [3 * np.exp(-0.5 * ((time - at) / 0.12) ** 2) for at in np.arange(8, 8.8, 0.1)]
    assert not any("pvc" in found for found in spans(*(steady(0.8) + swing for swing in swings)))


def test_noise_has_no_findings():
    rng = np.random.default_rng(0)
    noises = [band_noise(rng, 30 * FS, FS, low, high) for low, high in ((0.3, 3), (1, 40), (15, 100))]
    assert spans(*noises, hiss(30)) == [{}] * 4


def test_a_ventricular_rhythm_has_the_spans_of_a_long_recording(found):
    signal = SHOWING["ventricular_rhythm"]
    expected = [span[:2] for span in ventricular_spans(lambda a, b: signal[a:b], len(signal), FS)]
    np.testing.assert_allclose(
        found["ventricular_rhythm"]["ventricular_rhythm"], np.divide(expected, FS), atol=1e-3
    )


@pytest.mark.parametrize("conditioning", [None, "level"])
def test_the_features_are_the_lengths_of_the_findings(conditioning):
    two_of_each = np.r_[
        SHOWING["pause"], hiss(5), rhythms(("A", 20), ("N", 20), ("A", 12)), fibrillation(6, FS)
    ]
    signals = [*SHOWING.values(), two_of_each, fibrillation(20, FS)]
    rows = Extractor(FS, ["findings"], DETECTOR, conditioning=conditioning)(*pad(signals))["findings"]
    for signal, row, found in zip(signals, rows, spans(*signals), strict=True):
        ventricular, pauses, af = (
            np.diff(found.get(name, [(0, 0)])) for name in ("ventricular_rhythm", "pause", "af_in_part")
        )
        expected = ventricular.sum(), pauses.max(), af.max(), af.sum() * FS / len(signal)
        np.testing.assert_allclose(row, expected, atol=2e-3)
    assert rows[-2].all()


def test_the_features_count_af_that_fills_the_strip():
    table = afnet.extract_features(rhythms(("A", 30)), FS, features="findings", detector=DETECTOR)
    assert table.af_seconds[0] > 27 and table.af_share[0] > 0.9
