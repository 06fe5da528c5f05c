import numpy as np
import pytest
import torch
import xgboost

import afnet
from afnet.datasets.catalog import load_dataset
from afnet.datasets.records import Dataset, Record
from afnet.features.extractor import Extractor
from afnet.learners import Blend, Boosting, WaveformAugmentation
from afnet.training.blending import fit_scale_and_bias
from afnet.training.boosting import booster_as_tensors
from afnet.training.examples import Fitting
from afnet.training.featurise import featurise
from afnet.training.folds import assign_folds, check_folds, group_records
from afnet.training.gating import fit_ranges

CPU = torch.device("cpu")


def test_tensor_trees_equal_xgboost():
    random = np.random.default_rng(0)
    x = random.normal(size=(400, 5)).astype(np.float32)
    y = (x[:, 0] > 0) + (x[:, 1] * x[:, 2] > 0.5) * 2
    x[random.random(x.shape) < 0.1] = np.nan
    rows = xgboost.DMatrix(x, y)
    booster = xgboost.train({"objective": "multi:softprob", "num_class": 4, "nthread": 1}, rows, 20)
    trees = booster_as_tensors(booster, x)
    for rounding in (1, 1 - 2e-7, 1 + 2e-7):
        np.testing.assert_allclose(trees(torch.tensor(x) * rounding), booster.predict(rows), atol=1e-5)


@pytest.mark.parametrize(("balance", "rare_share"), [(0, 0.1), (0.5, 0.25), (1, 0.5)])
def test_balance_weighs_classes(balance, rare_share):
    x, y = np.zeros((200, 1), np.float32), np.repeat([0, 1], [180, 20])
    trees = Boosting("noise", 30, {}, balance).fit_table(x, y, ["nothing"], Fitting())
    assert trees(torch.zeros(1, 1))[0, 1].item() == pytest.approx(rare_share, abs=0.005)


def test_the_gate_finds_bounds_on_either_side_and_ignores_a_useless_feature():
    x = np.column_stack([np.arange(100.0), np.arange(100) % 7]).astype(np.float32)
    low, high = fit_ranges(x, (x[:, 0] < 5) | (x[:, 0] > 89))
    assert low.tolist() == [4.5, -np.inf] and high.tolist() == [89.5, np.inf]


def test_a_useless_first_feature_does_not_make_the_gate_flag_everything():
    x = np.random.default_rng(0).normal(size=(2000, 2)).astype(np.float32)
    noisy = x[:, 1] < -2
    low, high = fit_ranges(x, noisy)
    assert ((x < low) | (x > high)).any(1).tolist() == noisy.tolist()


def test_calibration_undoes_overconfidence():
    random = np.random.default_rng(0)
    logits = random.normal(size=(4000, 4)) * 2
    labels = (logits + random.gumbel(size=logits.shape)).argmax(1)
    np.testing.assert_allclose(fit_scale_and_bias(2 * logits, labels), [0.5, 0, 0, 0, 0], atol=0.08)


def test_a_blend_calibrates_on_records_that_its_members_never_saw():
    examples, seen = featurise(load_dataset("demo", records=40), Extractor(300, ["noise"]), CPU), []

    class Watched(Boosting):
        def fit(self, part, fitting):
            seen.append(len(part))
            return super().fit(part, fitting)

    blend = Blend({"trees": Watched("noise", 3, {})}, {"trees": 1}, calibration=0.25).fit(examples, Fitting())
    assert seen == [30] and blend.scale != 1


def test_augmentation_runs_on_meta_and_spares_the_timing_column():
    augment = WaveformAugmentation(gap=1)
    assert augment(torch.empty(4, 900, 3, device="meta")).is_meta
    torch.manual_seed(0)
    changed = augment(torch.ones(64, 900, 3))
    assert changed[..., 2].nan_to_num(1).eq(1).all() and changed[:, :800].isnan().any()
    assert changed[..., 0].nan_to_num(1).min() < 0 and changed[..., 0].nan_to_num(1).abs().min() >= 0.75


def test_folds_are_stratified_and_seeded():
    labels, groups = np.repeat([0, 1, 2], [100, 20, 30]), np.arange(150)
    folds = assign_folds(labels, groups, 10, 0)
    assert all(np.bincount(labels[folds == fold]).tolist() == [10, 2, 3] for fold in range(10))
    assert (
        folds.tolist()
        == assign_folds(labels, groups, 10, 0).tolist()
        != assign_folds(labels, groups, 10, 1).tolist()
    )


@pytest.mark.parametrize("folds", [3, "leave_one_out"])
def test_people_and_identical_signals_stay_together(folds):
    people, digests = [f"p{n // 5}" for n in range(60)], [f"d{n}" for n in range(60)]
    digests[7], digests[20], digests[30] = digests[59], "flat", "flat"
    groups = group_records(people, digests, np.array(digests) != "flat")
    assert groups[5] == groups[55] and len(set(groups)) == 11
    fold = assign_folds(np.arange(60) % 2, groups, folds, 0)
    assert all(len(set(fold[groups == group])) == 1 for group in groups)
    assert len(set(fold)) == (3 if folds == 3 else 11)


def test_a_scarce_class_is_named():
    with pytest.raises(afnet.AfnetError, match=r"class A has 3.*cv\.folds=3"):
        check_folds(np.repeat([0, 1], [30, 3]), 33, 10)


def test_the_cache_goes_by_content_and_settings(tmp_path, monkeypatch):
    dataset, extractor = load_dataset("demo", records=8), Extractor(300, ["noise", "rr_sequence"])
    first = featurise(dataset, extractor, CPU, tmp_path)
    computed, features = [], Extractor.features
    monkeypatch.setattr(Extractor, "features", lambda *a: computed.append(len(a[1].seconds)) or features(*a))

    again = featurise(dataset, extractor, CPU, tmp_path)
    assert not computed and np.array_equal(again.values["noise"], first.values["noise"])
    assert all(map(np.array_equal, again.values["rr_sequence"], first.values["rr_sequence"]))

    old = dataset.records[0]
    edited = Record(old.name, old.label, old.person, old.fs, old.samples, lambda: old.load()[::-1])
    featurise(Dataset("edited", [edited, *dataset.records[1:]]), extractor, CPU, tmp_path)
    assert sum(computed) == 1
    featurise(dataset, Extractor(300, ["noise"], "sombrero"), CPU, tmp_path)
    assert sum(computed) == 9

    for shard in tmp_path.glob("noise-*/*.npz"):
        shard.write_bytes(shard.read_bytes()[:50])
    assert np.array_equal(featurise(dataset, extractor, CPU, tmp_path).values["noise"], first.values["noise"])


def test_a_waveform_model_refuses_annotations_before_it_starts():
    beats_only = Dataset("afdb", [Record("a", "N", "a", 250, 7500, beats=np.arange(0, 7500, 200))])
    with pytest.raises(afnet.AfnetError, match="needs the waveform"):
        featurise(beats_only, Extractor(250, ["moments"]), CPU)
