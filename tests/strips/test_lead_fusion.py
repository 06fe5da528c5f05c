import numpy as np
import pytest

from afnet.strips.lead_fusion import contributing_leads, fuse_leads


def test_a_clearer_lead_has_more_weight_and_a_noisy_one_none():
    probabilities, shares = fuse_leads(np.array([[0, 1, 0, 0], [0.6, 0, 0, 0.4], [0.49, 0, 0, 0.51]]))
    assert shares.tolist() == pytest.approx([0.625, 0.375, 0])
    assert probabilities.tolist() == pytest.approx([0.225, 0.625, 0, 0.15])
    assert contributing_leads(["I", "II", "V1"], shares) == "I+II"


@pytest.mark.parametrize("prediction", [[0.1, 0.5, 0.1, 0.3], [0.1, 0.2, 0.1, 0.6]])
@pytest.mark.parametrize("leads", [1, 12])
def test_leads_that_agree_are_no_surer_than_one(prediction, leads):
    assert fuse_leads(np.tile(prediction, (leads, 1))).probabilities.tolist() == pytest.approx(prediction)


def test_readable_leads_that_disagree_give_a_rhythm_with_little_confidence():
    probabilities, _ = fuse_leads(np.array([[0.55, 0, 0, 0.45], [0, 0.6, 0, 0.4]]))
    assert probabilities.argmax() == 1 and probabilities.max() < 0.4


def test_the_prediction_is_noise_just_when_every_lead_is():
    random, seen = np.random.default_rng(0), set()
    for count in random.integers(1, 5, 2000):
        by_lead = random.dirichlet([1, 1, 1, 2], count).astype(np.float32)
        probabilities, shares = fuse_leads(by_lead)
        unreadable = (by_lead.argmax(1) == 3).all()
        assert (probabilities.argmax() == 3) == unreadable == (not shares.any())
        assert probabilities.sum() == pytest.approx(1, abs=1e-5)
        seen.add(unreadable)
    assert len(seen) == 2
