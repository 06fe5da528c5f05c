"""Rules move probability between classes, in order, and have the last word on records without beats."""

import numpy as np
import pytest
import torch
from torch import nn

import afnet
from afnet.errors import AfnetError
from afnet.features.extractor import Extractor
from afnet.learners import Blend, Markov
from afnet.models.rules import ClassRule, probabilities_of

N, A, O, NOISE = range(4)  # noqa: E741
MEMBERS = [0.4, 0.1, 0.2, 0.3]


class Constant(nn.Module):
    def forward(self, features):
        return torch.tensor(MEMBERS).expand(len(features["readable"]), -1)


def ruled(*rules, mean_rr, readable=True):
    classifier = Constant()
    for limit, sources, target in rules:
        classifier = ClassRule(["rr_time.mean_rr"], torch.tensor([limit]), classifier, sources, target)
    features = {"readable": torch.tensor([readable]), "rr_time": torch.full((1, 7), mean_rr)}
    return probabilities_of(classifier, features, NOISE)[0].tolist()


@pytest.mark.parametrize(
    ("mean_rr", "expected"),
    [(1.0, MEMBERS), (np.nan, MEMBERS), (1.5, [0, 0.1, 0.9, 0]), (2.5, [0, 1, 0, 0])],
)
def test_later_rules_move_what_earlier_rules_have_left(mean_rr, expected):
    assert ruled((1.0, [N, NOISE], O), (2.0, [O], A), mean_rr=mean_rr) == pytest.approx(expected)


def test_only_a_rule_that_names_noise_changes_a_record_without_beats():
    from_noise, from_normal = (1.0, [NOISE], O), (1.0, [N], O)
    assert ruled(from_noise, from_normal, mean_rr=2.0, readable=False) == [0, 0, 1, 0]
    assert ruled(from_noise, from_normal, mean_rr=0.5, readable=False) == [0, 0, 0, 1]
    assert ruled(from_normal, mean_rr=2.0, readable=False) == [0, 0, 0, 1]


def test_a_family_that_needs_no_beats_keeps_its_values_in_an_unreadable_record(monkeypatch):
    class Length(afnet.FeatureFamily):
        columns, needs_beats = ("samples",), False

        def forward(self, strips):
            return {"samples": strips.signal.lengths}

    monkeypatch.setitem(afnet.features.catalog.FAMILIES, "length", Length)
    features = Extractor(100, ["length", "rr_time"])(torch.zeros(1, 900), torch.tensor([900]))
    assert not features["readable"] and features["rr_time"].isnan().all() and features["length"] == 900


@pytest.mark.parametrize(
    "rule",
    [
        "silence",
        {"limits": {"silence": 1}, "from": ["N"]},
        {"limits": {"silence": 1}, "from": ["N"], "to": "V"},
        {"limits": {"silence": "long"}, "from": ["N"], "to": "O"},
        {"limits": {}, "from": ["N"], "to": "O"},
        {"limits": {"silence": 1}, "from": [], "to": "O"},
    ],
)
def test_a_malformed_rule_is_named(rule):
    with pytest.raises(AfnetError, match="The rule 'mine' must look like"):
        Blend({"markov": Markov()}, {"markov": 1}, rules={"mine": rule})
