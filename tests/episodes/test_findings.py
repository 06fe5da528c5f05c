import numpy as np
import pytest

import afnet
from afnet.beats.beat_types import typer
from afnet.datasets.simulator import simulate_holter
from afnet.episodes.model import EPISODE_MODEL
from afnet.episodes.pulses import pulse_spans
from afnet.episodes.scoring import scanning
from afnet.episodes.timeline import af_spans, rhythm_changes, ventricular_findings, ventricular_spans
from afnet.findings.finder import BEFORE_BEAT
from afnet.io.recording import Recording
from afnet.metrics import spans
from afnet.strips.leads import Leads
from tests.beats.test_ventricular import fibrillation
from tests.released.observe import HERE as RELEASED
from tests.typed_ecg import typed_ecg

FS = 250
LETTERS = ("N" * 20).join(["", "V", "S", "VV", "VNVNVNV", "V" * 12, "S", ""])
ECG, BEATS = typed_ecg(LETTERS, FS)
for beat in BEATS[
    np.array([*LETTERS]) == "V"
]:  # a sharp peak, so that `judged` misses only two beats of the VT
    ECG -= 0.7 * np.exp(-0.5 * ((np.arange(len(ECG)) - beat) / (0.01 * FS)) ** 2)
NO_SPANS = np.empty((0, 2))
every_model = pytest.mark.parametrize(
    "model",
    [None, *sorted(RELEASED.glob("*/episodes.afnet"))],
    ids=lambda path: path.parent.name if path else "shipped",
)


def times_of(timeline, name):
    return [finding.start_s + BEFORE_BEAT for finding in timeline.findings if finding.name == name]


def of_leads(*signals):
    return afnet.find_episodes(Leads(Recording("day", FS, one, f"L{n}") for n, one in enumerate(signals)))


@every_model
def test_ectopy_is_counted_and_placed(model):
    timeline, letters = afnet.find_episodes(ECG, FS, model=model), np.array([*LETTERS])
    statistics, (rhythm,) = timeline.statistics, ventricular_findings(timeline)
    counts = [
        statistics[name] for name in ("beats", "pvcs", "pvc_couplets", "pvc_runs", "pvc_longest_run", "pacs")
    ]
    missed = 2 * (afnet.load_model(model or EPISODE_MODEL).pipeline.extractor.detector_name == "judged")
    assert counts == [len(LETTERS) - missed, 19 - missed, 1, 1, 12 - missed, 2]
    assert statistics["pvc_burden"] == pytest.approx(counts[1] / counts[0], abs=1e-6)
    assert statistics["pvc_bigeminy_s"] == pytest.approx(3 * (1.2 + 0.52), abs=0.2)
    np.testing.assert_allclose(times_of(timeline, "pvc"), BEATS[letters == "V"][:7] / FS, atol=0.06)
    np.testing.assert_allclose(times_of(timeline, "pac"), BEATS[letters == "S"] / FS, atol=0.06)
    assert (rhythm.name, rhythm.kind, rhythm.heart_rate) == (
        "ventricular_rhythm",
        "vt",
        pytest.approx(158, abs=5),
    )
    assert statistics["heart_rate_highest"] < 100
    assert timeline.findings == sorted(timeline.findings, key=lambda finding: finding.start_s)


@every_model
def test_fibrillation_is_neither_noise_nor_af_nor_a_pause(model):
    af = simulate_holter([("A", 120)], fs=FS, seed=3).signal
    timeline = afnet.find_episodes(np.r_[af[: 60 * FS], fibrillation(40, FS), af[60 * FS :]], FS, model=model)
    ventricular = ventricular_spans(timeline)
    np.testing.assert_allclose(ventricular, [(60, 100)], atol=2.5)
    for others in (af_spans(timeline), spans.union(timeline.unreadable)):
        assert not len(spans.intersection(others, ventricular))
    assert [name for _, name in rhythm_changes(timeline) if name not in ("N", "NOISE")] == [
        "AFIB",
        "VF",
        "AFIB",
    ]
    assert len(timeline.episodes) == 2 and not timeline.pauses
    assert not [f for f in timeline.findings if f.name != "ventricular_rhythm" and 63 < f.start_s < 97]
    assert not times_of(timeline, "pac")


def test_seams_change_no_finding_and_each_chunk_is_typed_once(monkeypatch):
    signal = np.r_[ECG, ECG[: 10 * FS], fibrillation(25, FS), ECG]  # fibrillation across the seam at 160 s
    whole, calls, classify = afnet.find_episodes(signal, FS), [], typer.classify
    monkeypatch.setattr(scanning, "CHUNK_SAMPLES", 1)
    monkeypatch.setattr(typer, "classify", lambda *inputs: calls.append(1) or classify(*inputs))
    chunked = afnet.find_episodes(signal, FS)
    assert len(calls) == 2 and any(start < 160 < end for start, end in ventricular_spans(whole))
    assert [f.name for f in chunked.findings] == [f.name for f in whole.findings]
    np.testing.assert_allclose(ventricular_spans(chunked), ventricular_spans(whole), atol=0.26)


def test_another_lead_fills_in_beats_and_refutes_an_artefact():
    first, second = ECG.copy(), np.r_[ECG[:6], -0.5 * ECG[:-6]]
    first[10 * FS : 45 * FS] = np.nan
    first[-16 * FS : -4 * FS] = fibrillation(12, FS)
    assert [rhythm.kind for rhythm in ventricular_findings(of_leads(first))] == ["vt", "vf"]
    both = of_leads(first, second)
    assert [rhythm.kind for rhythm in ventricular_findings(both)] == ["vt"]
    assert both.statistics["beats"] - both.statistics["pvcs"] == len(LETTERS) - LETTERS.count("V")
    assert [len(times_of(both, name)) for name in ("pvc", "pac")] == [7, 2]


def test_a_rounded_interpolation_is_no_fibrillation():
    """Rounding turns a slow ramp into a sawtooth, and the ventricular model ignores the size of waves."""
    signal = typed_ecg("N" * 120, FS)[0]
    for start, rise in ((20, 0.01), (45, 0.03), (70, 0.045)):
        signal[start * FS : (start + 8) * FS] = np.linspace(0, rise, 8 * FS)
    timeline = afnet.find_episodes(signal.round(3), FS)
    assert not timeline.findings and not timeline.pauses and timeline.unreadable_s > 24


@pytest.mark.parametrize("model", [None, RELEASED / "0.2.0/episodes.afnet"], ids=["shipped", "0.2.0"])
def test_pulses_at_a_fixed_period_are_unreadable(model):
    signal = simulate_holter([("N", 240)], fs=FS, seed=3).signal
    since = np.arange(len(signal)) / FS % 0.635
    pulses = 3 * signal.max() * np.sin(2 * np.pi * since / 0.03) * (since < 0.03)
    timeline = afnet.find_episodes(signal + pulses, FS, model=model)
    assert not timeline.episodes and timeline.unreadable_s > 230
    assert "Pulses at a fixed period" in timeline.warnings[0]


def test_a_lead_without_the_pulses_is_read():
    signal = simulate_holter([("N", 120)], fs=FS, seed=3).signal
    since = np.arange(len(signal)) / FS % 0.635
    timeline = of_leads(signal + 3 * signal.max() * np.sin(2 * np.pi * since / 0.03) * (since < 0.03), signal)
    assert (timeline.burden, timeline.unreadable_s) == (0, 0) and timeline.warnings[0].startswith(
        "Lead L0: Pulses"
    )


def test_what_is_called_af_but_keeps_a_fixed_period_is_pulses_unless_it_may_be_paced():
    af = np.array([[0.0, 200]])
    assert spans.total(pulse_spans(np.arange(0, 200, 0.34), af)) > 195
    assert not len(pulse_spans(np.arange(0, 200, 0.34), NO_SPANS))
    assert not len(pulse_spans(np.arange(0, 200, 0.857), af))


def test_hearts_and_pacemakers_are_no_pulses():
    rng = np.random.default_rng(0)
    af = rng.uniform(0.4, 1.2, 2000)
    rhythms = {
        "AF": af,
        "AF on a coarse clock": np.round(af / 0.05) * 0.05,
        "AF with a pacemaker that its beats restart": np.minimum(af, 0.857),
        "exact bigeminy": np.tile([0.5, 1.1], 500),
        "an exact rhythm with compensated PVCs": np.tile([0.8, 0.8, 0.8, 0.5, 1.1], 200),
    }
    for name, rr in rhythms.items():
        assert not len(pulse_spans(rr.cumsum(), np.array([[0, rr.sum()]]) if "AF" in name else NO_SPANS)), (
            name
        )
