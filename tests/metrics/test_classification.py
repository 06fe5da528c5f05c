import numpy as np
import pytest
from sklearn import metrics

from afnet.metrics.classification import (
    bootstrap_scores,
    calibration_error,
    challenge_score,
    classification_metrics,
)


def test_metrics_match_scikit_learn():
    random = np.random.default_rng(0)
    labels = random.integers(4, size=400)
    probabilities = random.dirichlet(np.ones(4), 400) / 2 + np.eye(4)[labels] * 0.15
    probabilities /= probabilities.sum(1, keepdims=True)
    predicted, folds = probabilities.argmax(1), np.arange(400) % 4
    summary = classification_metrics(labels, probabilities, np.arange(400), folds)
    precision, recall, f1, _ = metrics.precision_recall_fscore_support(labels, predicted)
    for name, expected in {"precision": precision, "recall": recall, "f1": f1}.items():
        np.testing.assert_allclose(list(summary[name].values()), expected, rtol=1e-6)
    assert summary["score"] == pytest.approx(f1[:3].mean()) and summary["macro_f1"] == pytest.approx(
        f1.mean()
    )
    assert summary["score_interval"][0] < summary["score"] < summary["score_interval"][1]
    first = metrics.f1_score(labels[::4], predicted[::4], labels=[0, 1, 2], average="macro")
    assert summary["folds"][0]["score"] == pytest.approx(first)


def test_noise_is_not_averaged_in_but_its_mistakes_count():
    labels, predicted = np.array([0, 1, 2, 3]), np.array([0, 1, 2, 0])
    assert challenge_score(labels, predicted) == pytest.approx((2 / 3 + 1 + 1) / 3)


def test_binary_labels_score_as_the_mean_of_two_classes():
    assert challenge_score(np.array([0, 0, 1, 1]), np.array([0, 3, 1, 1])) == pytest.approx((2 / 3 + 1) / 2)


def test_bootstrap_resamples_people():
    labels = np.tile([0, 1], 200)
    predicted = np.where(np.arange(400) < 100, 1 - labels, labels)  # one person of four is always wrong
    by_record, by_person = (bootstrap_scores(labels, predicted, np.arange(400) // size) for size in (1, 100))
    assert by_person.std() > 5 * by_record.std()


def test_calibration_error_is_the_gap_between_confidence_and_accuracy():
    probabilities = np.tile([0.9, 0.1, 0, 0], (10, 1))
    assert calibration_error(np.array([0] * 6 + [1] * 4), probabilities) == pytest.approx(0.3)
