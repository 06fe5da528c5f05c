"""The built-in losses against torch's and against their formulas, for every kind of label."""

import numpy as np
import pytest
import torch
import torch.nn.functional as F

from afnet.errors import AfnetError
from afnet.learners.networks.components import build_loss
from afnet.learners.networks.sequences import Labelling, Sequences

CLASSES = ("a", "b", "c")
LABELS = torch.tensor([0, 0, 0, 0, 1, 1, 2])
ONE_HOT = torch.eye(3)[LABELS]
SEVERAL = torch.tensor([[1, 0, 0], [1, 1, 0], [0, 0, 0], [0, 0, 1], [1, 0, 0], [0, 1, 0], [0, 0, 0.0]])
LOGITS = torch.randn(7, 3, generator=torch.Generator().manual_seed(0))
BUILT_IN = "afnet.learners.networks.losses.CrossEntropy"


def loss_for(targets, labelling=Labelling.EXACT, weights=None, smoothing=0.0, target=BUILT_IN, **settings):
    training_set = Sequences([], targets.numpy(), labelling=labelling, weights=weights)
    return build_loss({"_target_": target, **settings}, training_set, CLASSES, smoothing)


def gradient(loss, targets):
    logits = LOGITS.clone().requires_grad_()
    return torch.autograd.grad(loss(logits, targets), logits)[0]


def test_weights_are_inverse_class_sizes_times_the_given_factors():
    loss = loss_for(ONE_HOT, balance=1, class_weights={"c": 3})
    expected = F.cross_entropy(LOGITS, LABELS, torch.tensor([1 / 4, 1 / 2, 3]))
    torch.testing.assert_close(loss(LOGITS, ONE_HOT), expected)


def test_class_sizes_count_sample_weights_and_share_a_partial_label():
    targets = torch.tensor([[1, 0, 0], [0, 1, 0], [0, 0.5, 1]])
    loss = loss_for(targets, Labelling.PARTIAL, np.array([4, 1, 2]), balance=1)
    assert loss.weights.tolist() == [1, 2, 4]


def test_a_class_without_training_rows_gets_a_finite_weight():
    assert loss_for(ONE_HOT[:6], balance=1).weights.tolist() == [1, 2, 1]


def test_several_labels_are_weighted_as_torchs_pos_weight():
    loss = loss_for(SEVERAL, Labelling.MULTI_LABEL, balance=1)
    expected = F.binary_cross_entropy_with_logits(LOGITS, SEVERAL, pos_weight=torch.tensor([4 / 3, 5 / 2, 6]))
    torch.testing.assert_close(loss(LOGITS, SEVERAL), expected)


@pytest.mark.parametrize(
    ("targets", "labelling"),
    [
        (ONE_HOT, Labelling.EXACT),
        (SEVERAL.clamp(min=ONE_HOT / 2), Labelling.PARTIAL),
        (SEVERAL, Labelling.MULTI_LABEL),
    ],
)
def test_focal_loss_follows_its_formula(targets, labelling):
    p = (LOGITS.softmax(1) * (targets > 0)).sum(1)
    if labelling is Labelling.MULTI_LABEL:
        p = torch.where(targets == 1, LOGITS.sigmoid(), 1 - LOGITS.sigmoid())
    expected = -((1 - p) ** 2 * p.log()).mean()
    torch.testing.assert_close(loss_for(targets, labelling, gamma=2)(LOGITS, targets), expected)


def test_a_certain_prediction_has_a_finite_gradient_under_a_small_gamma():
    logits = (100 * ONE_HOT).requires_grad_()
    assert torch.autograd.grad(loss_for(ONE_HOT, gamma=0.5)(logits, ONE_HOT), logits)[0].isfinite().all()


@pytest.mark.parametrize("multi_label", [False, True])
@pytest.mark.parametrize("settings", [{}, {"gamma": 2, "balance": 1}, "torch's"])
def test_an_unknown_label_teaches_nothing(multi_label, settings):
    targets, labelling = (
        (SEVERAL.clone(), Labelling.MULTI_LABEL) if multi_label else (ONE_HOT.clone(), Labelling.EXACT)
    )
    targets[1, slice(1, 2) if multi_label else slice(None)] = torch.nan
    if settings == "torch's":
        settings = {"target": "torch.nn.BCEWithLogitsLoss" if multi_label else "torch.nn.CrossEntropyLoss"}
    found = gradient(loss_for(targets, labelling, **settings), targets)
    assert found.isfinite().all() and torch.equal(found == 0, targets.isnan())


def test_torchs_loss_gets_class_indices_its_weights_and_the_networks_smoothing():
    loss = loss_for(ONE_HOT, smoothing=0.1, target="torch.nn.CrossEntropyLoss", weight=[1, 2, 3])
    expected = F.cross_entropy(LOGITS, LABELS, torch.tensor([1.0, 2, 3]), label_smoothing=0.1)
    torch.testing.assert_close(loss(LOGITS, ONE_HOT), expected)


def test_torchs_loss_gets_the_likeliest_class_of_a_partial_label():
    loss = loss_for(ONE_HOT, Labelling.PARTIAL, target="torch.nn.CrossEntropyLoss")
    logits = torch.tensor([[3.0, 1, 2]])
    assert loss(logits, torch.tensor([[0, 1, 0.5]])) == F.cross_entropy(logits, torch.tensor([2]))


def test_a_softmax_loss_is_refused_for_several_labels():
    with pytest.raises(AfnetError, match=r"Use torch\.nn\.BCEWithLogitsLoss"):
        loss_for(SEVERAL, Labelling.MULTI_LABEL, target="torch.nn.CrossEntropyLoss")
