import numpy as np
import pytest
from scipy.stats import binomtest
from sklearn.metrics import f1_score, precision_score, recall_score

from afnet.metrics.af_detection import detection_metrics

random = np.random.default_rng(1)
IS_AF = random.random(400) < 0.3
PREDICTED = IS_AF ^ (random.random(400) < 0.15)


def test_metrics_and_intervals_agree_with_the_libraries():
    metrics = detection_metrics(IS_AF, PREDICTED, np.arange(400))
    assert metrics["sensitivity"] == pytest.approx(recall_score(IS_AF, PREDICTED))
    assert metrics["specificity"] == pytest.approx(recall_score(~IS_AF, ~PREDICTED))
    assert metrics["predictivity"] == pytest.approx(precision_score(IS_AF, PREDICTED))
    assert metrics["f1"] == pytest.approx(f1_score(IS_AF, PREDICTED))
    wilson = binomtest(metrics["true_positives"], IS_AF.sum()).proportion_ci(method="wilson")
    assert (metrics["sensitivity_low"], metrics["sensitivity_high"]) == pytest.approx(wilson, abs=0.02)


def test_more_records_of_the_same_people_do_not_narrow_the_interval():
    once = detection_metrics(IS_AF, PREDICTED, np.arange(400))
    often = detection_metrics(np.tile(IS_AF, 12), np.tile(PREDICTED, 12), np.tile(np.arange(400), 12))
    assert (often["f1_low"], often["f1_high"]) == pytest.approx((once["f1_low"], once["f1_high"]))


def test_a_perfect_score_keeps_an_interval_and_one_class_gives_one_metric():
    everyone = np.ones(26, bool)
    metrics = detection_metrics(everyone, everyone, np.arange(26) // 2)
    assert metrics["sensitivity_low"] == pytest.approx(binomtest(13, 13).proportion_ci().low)
    assert metrics["specificity"] is metrics["predictivity"] is metrics["f1"] is None
    missed = detection_metrics(everyone, ~everyone, np.arange(26) // 2)
    assert missed["sensitivity_high"] == pytest.approx(binomtest(0, 13).proportion_ci().high)
    assert detection_metrics(everyone, everyone, np.arange(26) % 4)["sensitivity_low"] is None
