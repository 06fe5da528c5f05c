import numpy as np
import pytest
from scipy.stats import binomtest
from sklearn.metrics import f1_score, precision_score, recall_score

from afnet.metrics.af_detection import detection_metrics

random = np.random.default_rng(1)
IS_AF = random.random(400) < 0.3
CALLED = IS_AF ^ (random.random(400) < 0.15)


def test_figures_and_intervals_agree_with_the_libraries():
    found = detection_metrics(IS_AF, CALLED, np.arange(400))
    assert found["sensitivity"] == pytest.approx(recall_score(IS_AF, CALLED))
    assert found["specificity"] == pytest.approx(recall_score(~IS_AF, ~CALLED))
    assert found["predictivity"] == pytest.approx(precision_score(IS_AF, CALLED))
    assert found["f1"] == pytest.approx(f1_score(IS_AF, CALLED))
    wilson = binomtest(found["true_positives"], IS_AF.sum()).proportion_ci(method="wilson")
    assert (found["sensitivity_low"], found["sensitivity_high"]) == pytest.approx(wilson, abs=0.02)


def test_more_records_of_the_same_people_narrow_nothing():
    once = detection_metrics(IS_AF, CALLED, np.arange(400))
    often = detection_metrics(np.tile(IS_AF, 12), np.tile(CALLED, 12), np.tile(np.arange(400), 12))
    assert (often["f1_low"], often["f1_high"]) == pytest.approx((once["f1_low"], once["f1_high"]))


def test_a_perfect_figure_claims_no_certainty_and_one_class_gives_one_figure():
    everyone = np.ones(26, bool)
    found = detection_metrics(everyone, everyone, np.arange(26) // 2)
    assert found["sensitivity_low"] == pytest.approx(binomtest(13, 13).proportion_ci().low)
    assert found["specificity"] is found["predictivity"] is found["f1"] is None
    missed = detection_metrics(everyone, ~everyone, np.arange(26) // 2)
    assert missed["sensitivity_high"] == pytest.approx(binomtest(0, 13).proportion_ci().high)
    assert detection_metrics(everyone, everyone, np.arange(26) % 4)["sensitivity_low"] is None
