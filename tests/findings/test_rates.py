import numpy as np
import pytest
import torch

from afnet.beats.series import Beats
from afnet.findings.rates import bradycardia, tachycardia
from afnet.findings.stretches import bridged, interval_runs


def spans(rule, *rows, unusable=()):
    """The (start, end) seconds that a rule marks in each row of RR intervals."""
    beats = Beats.from_arrays([np.rint(1000 * np.cumsum([0, *rr])) for rr in rows], 1000)
    usable = torch.ones_like(beats.joined)
    usable[:, list(unusable)] = False
    runs = interval_runs(rule(beats, usable), beats)
    return [(torch.stack([a, b], 1)[valid] / 1000).tolist() for a, b, valid in zip(*runs, strict=True)]


def test_the_limits_are_100_and_50_bpm():
    rows = [0.59] * 30, [0.6] * 30, [1.2] * 10, [1.25] * 10
    assert [bool(found) for found in spans(tachycardia, *rows)] == [True, False, False, False]
    assert spans(bradycardia, *rows) == [[], [], [], [[0, 12.5]]]


def test_a_stretch_ends_where_the_rate_changes():
    assert spans(tachycardia, [1] * 20 + [0.5] * 30 + [1] * 20) == [[[20, 35]]]
    assert spans(bradycardia, [1] * 20 + [2] * 8 + [1] * 20) == [[[20, 36]]]


def test_a_short_strip_counts_as_one_window():
    assert spans(bradycardia, [1.5] * 4, [1.5] * 3) == [[[0, 6]], []]


def test_a_missed_beat_or_a_short_burst_is_no_finding():
    assert spans(bradycardia, [1.15] * 10 + [2.3] + [1.15] * 10) == [[]]
    assert spans(tachycardia, [0.62] * 20 + [0.3] * 5 + [0.62] * 20) == [[]]


def test_no_window_crosses_an_unusable_interval():
    assert spans(bradycardia, [2] * 12, unusable=[2, 5, 8]) == [[[18, 24]]]


@pytest.mark.parametrize(("mask", "filled"), [("0100100010", "0111100010"), ("1001", "1111"), ("00", "00")])
def test_only_short_breaks_are_bridged(mask, filled):
    result = bridged(torch.tensor([[step == "1" for step in mask]]), 1)
    assert "".join(str(int(step)) for step in result[0]) == filled
