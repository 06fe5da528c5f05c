"""Added records count by their weight, and a partial label favours none of the classes that it accepts."""

import numpy as np
import pytest
import torch
from sklearn.linear_model import LogisticRegression

from afnet.classes import AF, NORMAL, OTHER
from afnet.learners import Boosting, Estimator, Network
from afnet.runs.examples import Examples, FitContext, sample_by_weight
from afnet.task import ALSO_ACCEPTED

NETWORK = {"kind": "recurrent", "hidden": 4, "layers": 1, "dropout": 0.0}
LEARNERS = {
    "trees": Boosting("mean_rr", 80, {}),
    "network": Network("rr_sequence", NETWORK, epochs=80, batch_size=400, learning_rate=0.1, weight_decay=0),
    "estimator": Estimator("mean_rr", LogisticRegression()),
}


def identical_examples(scored, added, weight=1.0, allowed=()):
    """Records that no feature tells apart, so that a model can only learn their shares."""
    labels, rows = np.array([*scored, *added]), np.arange(len(scored) + len(added))
    values = {
        "rr_time": np.ones((len(rows), 7), np.float32),
        "rr_sequence": np.fromiter((np.ones((4, 3), np.float32) for _ in rows), object),
    }
    is_added = rows >= len(scored)
    targets = np.eye(4)[labels].clip(min=ALSO_ACCEPTED * (is_added[:, None] & np.isin(np.arange(4), allowed)))
    return Examples([None] * len(rows), values, targets, rows, rows, np.where(is_added, weight, 1), is_added)


def fitted_probabilities(name, examples):
    return examples[:1].probabilities(LEARNERS[name].fit(examples, FitContext()), torch.device("cpu"))[0]


@pytest.mark.parametrize("name", LEARNERS)
@pytest.mark.parametrize(("weight", "af_share"), [(0.25, 0.2), (3, 0.75)])
def test_weights(name, weight, af_share):
    assert fitted_probabilities(name, identical_examples([NORMAL] * 100, [AF] * 100, weight))[
        AF
    ] == pytest.approx(af_share, abs=0.04)


@pytest.mark.parametrize("name", ["trees", "network"])
def test_not_af_says_nothing_of_normal_against_other(name):
    examples = identical_examples(
        [NORMAL] * 20 + [OTHER] * 60 + [AF] * 20, [NORMAL] * 100, allowed=(NORMAL, OTHER)
    )
    assert fitted_probabilities(name, examples)[:3] == pytest.approx([0.225, 0.1, 0.675], abs=0.04)


def test_rows_are_sampled_as_often_as_their_weight():
    weights, random = np.array([1, 0.25, 2.5, 0.75, 0.5]), np.random.default_rng(0)
    counts = np.array([np.bincount(sample_by_weight(weights, random), minlength=5) for _ in range(2000)])
    assert (counts.sum(1) == 5).all() and (np.abs(counts - weights) < 1).all()
    assert counts.mean(0) == pytest.approx(weights, abs=0.04)
