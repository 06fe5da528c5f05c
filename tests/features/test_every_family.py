"""What holds for every registered family and detector."""

import numpy as np
import pytest
import torch

from afnet.beats.catalog import DETECTORS
from afnet.datasets.simulator import simulate
from afnet.features.catalog import FAMILIES, column_name, resolve
from afnet.features.extractor import Extractor
from afnet.signal.batch import length_mask, pad

FS = 300.0


@pytest.fixture(scope="module")
def signals():
    strips = [
        simulate(label, seconds=s, seed=3).signal for label, s in zip("NAOA", (31, 12.3, 20, 9), strict=True)
    ]
    strips[3] = strips[3] + 0.25 * simulate("~", seconds=9).signal
    damaged = simulate("A", seconds=25, seed=4).signal.copy()
    damaged[900:1500], damaged[3000:3900], damaged[5000] = np.nan, 0, 40
    return [*strips, damaged, np.zeros(3000), np.full(2000, np.nan), strips[0][:300], strips[0][:0]]


def with_junk_padding(signals):
    ecg, lengths = pad(signals)
    junk = torch.randn(ecg.shape, generator=torch.Generator().manual_seed(0)) * 100
    junk[:, ::7] = torch.nan
    return torch.where(length_mask(ecg, lengths), ecg, junk), lengths


@pytest.fixture(scope="module")
def batch_and_items(signals):
    extractor = Extractor(FS, list(FAMILIES))
    return extractor(*with_junk_padding(signals)), [extractor(*pad([signal])) for signal in signals]


@pytest.mark.parametrize("name", FAMILIES)
def test_batch_equals_items(name, batch_and_items):
    batch, items = batch_and_items
    for together, item in zip(batch[name], items, strict=True):
        alone = item[name][0]
        if FAMILIES[name].per_step:
            common = min(len(alone), len(together))
            assert together[common:, 0].isnan().all() and alone[common:, 0].isnan().all()
            assert torch.equal(together[:common, 0].isnan(), alone[:common, 0].isnan())
            valid = ~alone[:common, 0].isnan()
            together, alone = together[:common][valid], alone[:common][valid]
        torch.testing.assert_close(together, alone, equal_nan=True, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("name", FAMILIES)
def test_unreadable_records_are_nan_and_others_are_not(name, batch_and_items):
    batch, _ = batch_and_items
    assert batch["readable"].tolist() == [True] * 5 + [False] * 4
    assert batch[name].dtype == torch.float32
    assert batch[name].shape[-1] == len(FAMILIES[name].columns)
    assert (batch[name][5:].isnan() if FAMILIES[name].needs_beats else batch[name][5:] == 0).all()
    assert batch[name][:2].isfinite().flatten(1).any(1).all()


@pytest.mark.parametrize("name", FAMILIES)
def test_family_runs_on_meta(name):
    extractor = Extractor(FS, [name]).to("meta")
    values = extractor(torch.empty(3, 4000, device="meta"), torch.empty(3, dtype=torch.int64, device="meta"))
    assert values[name].is_meta and values[name].shape[0] == 3


@pytest.mark.parametrize("detector", DETECTORS)
def test_detector_runs_on_meta(detector):
    extractor = Extractor(FS, [], detector).to("meta")
    strips = extractor.strips(
        torch.empty(3, 4000, device="meta"), torch.empty(3, dtype=torch.int64, device="meta")
    )
    assert strips.beats.positions.is_meta and strips.beats.positions.shape[0] == 3


@pytest.mark.parametrize("detector", DETECTORS)
def test_detector_batch_equals_items(detector, signals):
    extractor = Extractor(FS, [], detector)
    together = extractor.strips(*with_junk_padding(signals)).beats.to_arrays()
    alone = [extractor.strips(*pad([signal])).beats.to_arrays()[0] for signal in signals]
    assert [beats.tolist() for beats in together] == [beats.tolist() for beats in alone]


def test_feature_names_are_unique():
    names = [column_name(feature) for feature in resolve("all")]
    assert len(names) == len(set(names))
    assert len(resolve("core36")) == 36
