import json

import numpy as np
import pytest
from sklearn import metrics

from afnet.metrics.classification import calibration_error, classification_metrics
from afnet.metrics.predictions import Predictions, bootstrap_scores, challenge_score
from afnet.task import RHYTHM, Task

SEVERAL = Task.of("abc", multi_label=True)


def test_metrics_match_scikit_learn():
    random = np.random.default_rng(0)
    labels = random.integers(4, size=400)
    probabilities = random.dirichlet(np.ones(4), 400) / 2 + np.eye(4)[labels] * 0.15
    probabilities /= probabilities.sum(1, keepdims=True)
    predicted, folds = probabilities.argmax(1), np.arange(400) % 4
    summary = classification_metrics(
        Predictions.of(RHYTHM, np.eye(4)[labels], probabilities), np.arange(400), folds
    )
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
    by_record, by_person = (
        bootstrap_scores(Predictions.of_indices(labels, predicted), np.arange(400) // size)
        for size in (1, 100)
    )
    assert by_person.std() > 5 * by_record.std()


def test_calibration_error_is_the_gap_between_confidence_and_accuracy():
    probabilities = np.tile([0.9, 0.1, 0, 0], (10, 1))
    predictions = Predictions.of(RHYTHM, RHYTHM.encode("N" * 6 + "A" * 4), probabilities)
    assert calibration_error(predictions) == pytest.approx(0.3)


def several_labels(count=300):
    """Scores with many ties, and a tenth of the labels unknown."""
    random = np.random.default_rng(1)
    targets = (random.random((count, 3)) < [0.5, 0.2, 0.05]).astype(float)
    probabilities = (0.3 * targets + 0.7 * random.random((count, 3))).round(1)
    targets[random.random((count, 3)) < 0.1] = np.nan
    return Predictions.of(SEVERAL, targets, probabilities)


def test_weighted_metrics_of_several_labels_match_scikit_learn_on_the_known_labels():
    predictions, weights = several_labels(), np.random.default_rng(2).integers(3, size=(2, 300)).astype(float)
    measured = predictions.ranking_metrics(weights) | predictions.decision_metrics(weights)
    for column in range(3):
        known = ~np.isnan(predictions.targets[:, column])
        truth, weight = predictions.targets[known, column], {"sample_weight": weights[1, known]}
        scores, calls = predictions.probabilities[known, column], predictions.decisions[known, column]
        expected = {
            "auroc": metrics.roc_auc_score(truth, scores, **weight),
            "auprc": metrics.average_precision_score(truth, scores, **weight),
            "f1": metrics.f1_score(truth, calls, **weight),
            "ppv": metrics.precision_score(truth, calls, **weight),
            "sensitivity": metrics.recall_score(truth, calls, **weight),
            "specificity": metrics.recall_score(truth, calls, pos_label=0, **weight),
        }
        assert {name: measured[name][1, column] for name in expected} == pytest.approx(expected)
    assert measured["macro_auroc"] == pytest.approx(measured["auroc"].mean(1))


def test_every_metric_lies_in_its_interval_and_is_plain_json():
    summary = classification_metrics(several_labels(), np.arange(300) // 2)
    json.dumps(summary, allow_nan=False)
    assert summary["score"] == summary["macro_auroc"] and np.shape(summary["confusion"]) == (3, 2, 2)
    for name in ("auroc", "auprc", "sensitivity", "specificity", "ppv", "f1"):
        low, high = summary["intervals"][name]["b"]
        assert low < summary[name]["b"] < high


def test_a_record_without_a_prediction_is_wrong_in_every_metric():
    task = Task.of("01")
    probabilities = np.array([[0.9, 0.1], [0.1, 0.9], [np.nan, np.nan], [np.nan, np.nan]])
    summary = classification_metrics(Predictions.of(task, task.encode("0101"), probabilities), np.arange(4))
    assert summary["accuracy"] == summary["sensitivity"]["1"] == summary["specificity"]["1"] == 0.5
    assert summary["auroc"] == {"0": 0.25, "1": 0.25}
    assert summary["no_prediction"] == {"0": 1, "1": 1} and summary["records"] == 4


def test_what_the_labels_leave_undefined_is_none_and_stays_out_of_the_macro_average():
    task = Task.of("abc")
    predictions = Predictions.of(task, task.encode("ab?"), np.eye(3))
    summary = classification_metrics(predictions, np.arange(3))
    assert summary["auroc"] == summary["sensitivity"] == {"a": 1, "b": 1, "c": None}
    assert (summary["macro_auroc"], summary["score"], summary["records"], summary["unlabelled"]) == (
        1,
        1,
        2,
        1,
    )
