import numpy as np
import pytest
import torch
import xgboost
from sklearn.ensemble import RandomForestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from torch import nn

from afnet.learners.boosting import booster_as_tensors
from afnet.learners.classical.conversion import tensor_steps
from afnet.models.estimator_steps import Chain
from afnet.strips.attribution import feature_effects, path_contributions


@pytest.fixture
def boosted():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(300, 5)).astype(np.float32)
    y = (x[:, 0] > 0).astype(int) + (x[:, 1] + x[:, 2] > 1)
    x[rng.random(x.shape) < 0.1] = np.nan
    settings = {"objective": "multi:softprob", "num_class": 3, "max_depth": 4, "nthread": 1}
    booster = xgboost.train(settings, xgboost.DMatrix(x, y), 8)
    return booster, booster_as_tensors(booster, x), x


def test_path_contributions_equal_xgboosts_own(boosted):
    booster, trees, x = boosted
    expected = booster.predict(xgboost.DMatrix(x[:20]), pred_contribs=True, approx_contribs=True)
    for row, oracle in zip(torch.from_numpy(x[:20]), expected, strict=True):
        contributions, start = path_contributions(trees, row)
        np.testing.assert_allclose(torch.cat([contributions, start[None]]).T, oracle, atol=1e-4)


def test_trees_without_means_at_their_forks_are_not_attributed(boosted):
    _, trees, x = boosted
    trees.values[trees.next_node[::2] != torch.arange(len(trees.values))] = 0
    assert feature_effects(trees, torch.from_numpy(x[0]), 0, 1) is None


def test_a_forest_behind_a_scaler_credits_the_feature_that_decides():
    x = np.random.default_rng(0).normal(5, 2, size=(200, 3))
    forest = make_pipeline(StandardScaler(), RandomForestClassifier(10, random_state=0)).fit(x, x[:, 1] > 5)
    row = torch.tensor([5.0, 2.0, 5.0])
    effects = feature_effects(Chain(tensor_steps(forest)), row, 0, 1)
    low, high = forest.predict_proba(row[None].numpy())[0]
    assert effects.values.sum() + effects.start == pytest.approx(low - high, abs=1e-5)
    assert (effects.method, effects.values.argmax()) == ("paths", 1)


def test_withholding_recovers_the_terms_of_a_linear_model():
    weights = torch.tensor([[1.0, 0.0], [0.0, 2.0], [0.5, 0.5]])
    row = torch.tensor([2.0, 0.5, 3.0])
    effects = feature_effects(lambda x: (x.nan_to_num() @ weights).softmax(1), row, 0, 1)
    assert effects.method == "withholding"
    assert effects.values.tolist() == pytest.approx([2, -1, 0], abs=1e-5)
    assert feature_effects(nn.Softmax(1), row, 0, 1) is None  # it cannot take a missing value
