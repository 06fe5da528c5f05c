import numpy as np
import pytest
import torch
import xgboost

from afnet.datasets.catalog import load_dataset
from afnet.features.extractor import Extractor
from afnet.learners import BeatAugmentation, Blend, Boosting, WaveformAugmentation
from afnet.learners.blending import fit_scale_and_bias
from afnet.learners.boosting import booster_as_tensors
from afnet.learners.noise_gate import fit_ranges
from afnet.runs.examples import FitContext
from afnet.runs.featurisation import featurise
from afnet.task import RHYTHM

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
    trees = Boosting("noise", 30, {}, balance).fit_table(x, y, ["nothing"], FitContext())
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
    np.testing.assert_allclose(
        fit_scale_and_bias(2 * logits, np.eye(4)[labels], RHYTHM), [0.5, 0, 0, 0, 0], atol=0.08
    )


def test_a_blend_calibrates_on_records_that_its_members_never_saw():
    examples, seen = featurise(load_dataset("demo", records=40), Extractor(300, ["noise"]), CPU), []

    class Spy(Boosting):
        def fit(self, training_set, fitting):
            seen.append(len(training_set))
            return super().fit(training_set, fitting)

    blend = Blend({"trees": Spy("noise", 3, {})}, {"trees": 1}, calibration=0.25).fit(examples, FitContext())
    assert seen == [30] and blend.scale != 1


def test_augmentation_runs_on_meta_and_spares_the_timing_column():
    augment = WaveformAugmentation(gap=1)
    assert augment(torch.empty(4, 900, 3, device="meta")).is_meta
    torch.manual_seed(0)
    changed = augment(torch.ones(64, 900, 3))
    assert changed[..., 2].nan_to_num(1).eq(1).all() and changed[:, :800].isnan().any()
    assert changed[..., 0].nan_to_num(1).min() < 0 and changed[..., 0].nan_to_num(1).abs().min() >= 0.75


def test_beat_augmentation_changes_all_beat_waveforms_equally_and_nothing_else():
    x = torch.ones(3, 5, 53)
    changed = BeatAugmentation()(x)
    assert torch.equal(changed[..., :16], x[..., :16]) and (changed[..., 16:] != 1).all()
    assert torch.equal(changed[:, 0], changed[:, 4]) and not torch.equal(changed[0], changed[1])
