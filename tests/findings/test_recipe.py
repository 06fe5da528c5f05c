import numpy as np
import torch

from afnet.findings.af.inputs import COLUMNS
from afnet.findings.af.network import interval_logits
from recipes.af_locator.examples import Example, interval_labels
from recipes.af_locator.fitting import fit, stacked
from recipes.af_locator.strips import spliced
from recipes.beat_types.sources import FS, UNKNOWN, N, Source
from tests.typed_ecg import typed_ecg


def test_an_interval_is_true_only_between_successive_real_beats():
    reference = np.array([1, 2, 3, np.nan, 5, 6, 7, 8.0])
    found = 100 * np.array([1, 2, 2.5, 3, 5, 6, 8, 9])
    in_sinus, in_af = (interval_labels(reference, np.full(8, label), found, 100) for label in (0, 1))
    assert in_sinus[:, 1].tolist() == [1, 0, 0, 0, 1, 0, UNKNOWN] and not in_sinus[:, 0].any()
    assert in_af[:, 0].tolist() == [1, UNKNOWN, UNKNOWN, UNKNOWN, 1, UNKNOWN, UNKNOWN]


def test_a_splice_keeps_each_beat_with_its_label_and_evens_the_gain():
    ecg, samples = typed_ecg("N" * 8, FS)
    pieces = [
        Source("", gain * np.stack([ecg, ecg]), samples / FS, np.full(8, N), np.full(8, label))
        for gain, label in ((1, 0), (5, 1))
    ]
    strip = spliced(np.random.default_rng(0), pieces)
    assert strip.in_af.tolist() == [UNKNOWN, *[0] * 5, UNKNOWN, *[1] * 5]
    np.testing.assert_allclose(strip.leads[0, np.rint(strip.beats * FS).astype(int)], 0.8, atol=0.15)


def test_the_fit_learns_the_label_of_the_interval_that_a_beat_ends():
    torch.manual_seed(0)
    rows = [torch.randn(beats, COLUMNS) for beats in range(10, 90)]
    examples = [Example(row, (row[1:, :2] > 0).to(torch.int8)) for row in rows]
    columns, present, labels = stacked(examples)
    predicted = interval_logits(fit(examples, 60), columns, present) > 0
    assert (predicted == labels)[labels != UNKNOWN].float().mean() > 0.95
