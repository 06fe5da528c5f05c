import io

import numpy as np
import pytest
import torch
from scipy.signal import resample_poly
from sleepecg import get_toy_ecg

import afnet
from afnet.beats.series import Beats
from afnet.beats.ventricular import spans as spans_module
from afnet.beats.ventricular.detector import (
    HOLD_CELLS,
    VentricularRhythms,
    cells_in_runs,
    conducted_cells,
    named_cells,
)
from afnet.beats.ventricular.spans import VentricularPipeline, spans_of_cells, ventricular_spans
from afnet.datasets.damage.strip import band_noise
from afnet.datasets.held_out import is_held_out
from afnet.datasets.holter.loader import open_database
from afnet.datasets.simulator import simulate
from afnet.exporting.description import describe
from afnet.signal.batch import pad
from recipes.ventricular.leads import FOLDS, TEST, Lead, fold_of
from recipes.ventricular.sources import load_sources
from tests.typed_ecg import fibrillation, typed_ecg

RUN = "N" * 10 + "V" * 12 + "N" * 8


def spans_in(ecg, fs):
    return ventricular_spans(lambda start, stop: ecg[start:stop], len(ecg), fs)


def ends_in_fibrillation(fs):
    return np.r_[typed_ecg("N" * 12, fs)[0], fibrillation(15, fs)]


@pytest.mark.parametrize("fs", [64, 128, 257.3, 1000])
def test_a_run_of_v_beats_is_vt_at_any_rate(fs):
    ecg, samples = typed_ecg(RUN, fs)
    (span,) = spans_in(ecg, fs)
    assert span.kind == "vt"
    np.testing.assert_allclose(span[:2], samples[[10, 21]], atol=1.2 * fs)


def test_fibrillation_is_named_to_the_end_of_the_signal():
    ecg = ends_in_fibrillation(250)
    (span,) = spans_in(ecg, 250)
    assert span.kind == "vf" and span.stop == len(ecg)
    assert abs(span.start - (len(ecg) - 15 * 250)) < 1.5 * 250


@pytest.mark.parametrize("types", ["N" * 20, "NN" + "VN" * 10, "NNNNVVNNNN", "N" * 8 + "S" * 12 + "N" * 8])
def test_other_ectopy_is_not_named(types):
    assert not spans_in(typed_ecg(types, 250)[0], 250)


def test_af_noise_and_a_pause_are_not_named():
    noise = np.random.default_rng(0).normal(0, 0.01, 6000)
    beating = typed_ecg("N" * 10, 300)[0]
    for ecg in (simulate("A", seconds=30, seed=0).signal, noise, np.r_[beating, noise, beating]):
        assert not spans_in(ecg, 300)


def test_slow_noise_is_seldom_named():
    """Late fibrillation is as slow as such noise, so the model cannot reject all of it."""
    strips = [
        band_noise(np.random.default_rng(seed), 9000, 300, *band)
        for band in ((0.3, 3), (0.5, 2), (0.3, 10))
        for seed in range(12)
    ]
    assert sum(bool(spans_in(strip, 300)) for strip in strips) <= 4


@pytest.mark.parametrize("ecg", [np.empty(0), np.zeros(1), np.full(3000, 7.0), np.full(3000, np.nan)])
def test_no_signal_has_no_spans(ecg):
    assert spans_in(ecg, 250) == []


def test_a_gap_is_not_named_but_a_dropout_is():
    ecg = fibrillation(40, 250)
    ecg[1500:1560] = ecg[4000:6000] = np.nan
    before, after = spans_in(ecg, 250)
    assert before.start < 500 and 3500 < before.stop < 4250 and 5750 < after.start < 6500


def test_a_wrong_rate_is_refused():
    with pytest.raises(afnet.AfnetError, match="rate"):
        spans_in(np.zeros(3000), 0)


def test_gain_offset_and_polarity_change_nothing():
    ecg = ends_in_fibrillation(250)
    cells = VentricularPipeline(250)(*pad([ecg, -ecg, 1e-6 * ecg, -4000 * (ecg + 2)]))
    torch.testing.assert_close(cells.logit, cells.logit[:1].expand(4, -1), atol=0.02, rtol=0)


def test_a_batch_equals_its_items():
    signals = [ends_in_fibrillation(360), typed_ecg(RUN, 360)[0], np.zeros(500), fibrillation(3.1, 360)]
    pipeline = VentricularPipeline(360)
    together = pipeline(*pad(signals))
    for row, signal in enumerate(signals):
        count = int(np.ceil(len(signal) / 90))
        for batched, alone in zip(together, pipeline(*pad([signal])), strict=True):
            torch.testing.assert_close(batched[row, :count], alone[0, :count], atol=1e-3, rtol=0)
        assert not together.ventricular[row, count:].any()


def test_no_shape_depends_on_the_values_and_no_weight_is_stored():
    cells = VentricularPipeline(300).to("meta")(*pad([np.zeros(3000)] * 2, "meta"))
    assert len({values.shape for values in cells}) == 1
    assert not VentricularRhythms(300).state_dict()


@pytest.mark.filterwarnings("ignore::torch.jit.TracerWarning")
def test_onnx_gives_the_same_cells_at_another_shape():
    pytest.importorskip("onnx"), pytest.importorskip("onnxruntime")
    from afnet.exporting.onnx.writing import write

    class Columns(VentricularPipeline):
        def forward(self, ecg, lengths):
            return torch.cat([values.float() for values in super().forward(ecg, lengths)], 1)

    module, (toy, _) = Columns(300), get_toy_ecg()
    traced_on = pad([resample_poly(toy[:3600], 5, 6)] * 2)
    exported = write(module, traced_on, describe({}, 300, 300), io.BytesIO())
    inputs = pad([ends_in_fibrillation(300), typed_ecg(RUN, 300)[0], typed_ecg("NNNN", 300)[0]])
    torch.testing.assert_close(exported(*inputs), module(*inputs), atol=0.01, rtol=0)


@pytest.mark.parametrize("fs", [100, 257.3])
def test_chunks_change_no_span(fs, monkeypatch):
    ecg = np.r_[typed_ecg("N" * 60, fs)[0], fibrillation(30, fs), typed_ecg("N" * 60 + RUN, fs)[0]]
    whole, reads = spans_in(ecg, fs), []
    monkeypatch.setattr(spans_module, "CHUNK_SECONDS", 60)
    chunked = ventricular_spans(lambda a, b: reads.append(b - a) or ecg[a:b], len(ecg), fs)
    assert [span.kind for span in whole] == ["vf", "vt"] and chunked == whole
    assert len(reads) == 3 and max(reads) < len(ecg)


@pytest.mark.parametrize(
    ("types", "rr", "cells"),
    [("NVVVN", 2, [2, 3, 4, 5, 6]), ("NVVNV", 2, []), ("NVVVN", 3, []), ("VVVNN", 1, [0, 1, 2])],
)
def test_a_run_needs_three_v_beats_over_100_bpm(types, rr, cells):
    beats = Beats.from_arrays([np.arange(5) * rr], 4)
    probabilities = torch.eye(3)[["NSV".index(kind) for kind in types.ljust(12, "V")]][None]
    found = cells_in_runs(beats, probabilities, beats.positions, torch.zeros(1, 20))
    assert found[0].nonzero().flatten().tolist() == cells


@pytest.mark.parametrize(
    ("kind", "rr", "expected"), [("N", 0.7, True), ("V", 0.7, False), ("N", 0.4, False), ("N", 2, False)]
)
def test_only_unbroken_beats_of_a_moderate_rate_count_as_conducted(kind, rr, expected):
    beats = Beats.from_arrays([np.rint(np.arange(0, 20, rr) * 100)], 100)
    types = torch.eye(3)["NSV".index(kind)].expand(*beats.positions.shape, 3)
    found = conducted_cells(beats, types, beats.positions // 25, torch.ones(1, 80, dtype=torch.bool))
    assert found[0, 10:70].tolist() == [expected] * 60


def test_a_doubtful_stretch_is_named_only_beside_a_sure_cell_or_in_a_run():
    logit = torch.tensor([[0, 0, -9, 0, 9, 0, -9, 0, 0, -9, -9, 9] + [-1] * 2 * HOLD_CELLS]).float()
    in_run = torch.zeros_like(logit, dtype=torch.bool)
    in_run[0, 7] = True
    named = named_cells(logit, in_run, torch.ones_like(in_run))[0].nonzero().flatten().tolist()
    assert named == [3, 4, 5, 7, 8, *range(11, 12 + HOLD_CELLS)]


@pytest.mark.parametrize(("cells", "logit", "named"), [(120, 1, 120), (20, 1, 0), (120, -1, 0)])
def test_a_likely_rhythm_is_named_if_it_lasts(cells, logit, named):
    usable = torch.ones(1, cells, dtype=torch.bool)
    assert named_cells(torch.full((1, cells), float(logit)), ~usable, usable).sum() == named


def test_a_run_is_not_named_against_a_sure_network():
    everywhere = torch.ones(1, 20, dtype=torch.bool)
    assert not named_cells(torch.full((1, 20), -9.0), everywhere, everywhere).any()


def test_close_spans_are_joined_and_a_moment_of_fibrillation_is_vt():
    named, is_vf = np.zeros((2, 60), bool)
    named[2:6] = named[10:12] = named[40:] = is_vf[2:6] = is_vf[45:] = True
    assert spans_of_cells(named, is_vf, 62.5, 3700) == [(125, 750, "vt"), (2500, 3700, "vf")]


def test_the_recipe_learns_from_no_test_person():
    assert all((fold_of(n) == TEST) == is_held_out("cudb", f"cu{n:02d}") for n in range(1, 36))
    assert {fold_of(n) for n in range(1, 36)} == {TEST, *range(FOLDS)}
    leads = [Lead("af", str(fold), 0, fold, typed_ecg("N" * 10, 100)[0], 100) for fold in (TEST, 0)]
    assert [source.name for source in load_sources(leads)["af"]] == ["0"]


def test_the_flutter_of_mitdb_207_is_named(real_data):
    (recording,) = open_database("mitdb", records=["207"])
    spans = spans_in(recording.load_signal(), recording.fs)
    start, stop = max(recording.vf_episodes, key=np.ptp)
    named = sum(max(min(span.stop, stop) - max(span.start, start), 0) for span in spans)
    assert named > 0.9 * (stop - start)
