import numpy as np
import pytest
import torch

from afnet.errors import AfnetError
from afnet.models.decisions import AfThreshold
from afnet.models.estimator_steps import Affine
from afnet.models.pipeline import Pipeline
from benchmarks.sliding import af_regions, af_share, af_votes, sliding_spans


def test_windows_cover_the_recording():
    assert sliding_spans(11, 1, 4, 3).tolist() == [[0, 4], [3, 7], [6, 10], [7, 11]]
    assert sliding_spans(3, 1, 4, 3).tolist() == [[0, 3]]
    with pytest.raises(AfnetError, match="at most the window"):
        sliding_spans(11, 1, 4, 5)


def test_a_sample_needs_over_half_of_its_windows():
    share = af_share(sliding_spans(8, 1, 4, 2), np.array([True, False, True]))
    assert share.tolist() == [1, 1, 0.5, 0.5, 0.5, 0.5, 1, 1]
    assert af_regions(share).tolist() == [[0, 2], [6, 8]]


@pytest.mark.parametrize("given", [False, True])
def test_an_irregular_stretch_is_marked_at_another_rate_than_the_models(given):
    rr = [*[0.8] * 50, *np.random.default_rng(0).uniform(0.45, 1.1, 50), *[0.8] * 50]
    beats = np.rint(250 * np.cumsum(rr)).astype(int)
    time = np.arange(beats[-1] + 100)
    signal = sum(np.exp(-0.5 * ((time - at) / 3) ** 2) for at in beats) + 0.02 * np.sin(time / 50)
    rule = AfThreshold(["rmssd"], Affine(torch.ones(1, 1), torch.zeros(1)), 0.17, 50)
    spans = sliding_spans(len(signal), 250, 10, 1)
    pipeline = Pipeline(300, "shannon", {"rr_time": {}}, rule)
    (votes,) = af_votes([pipeline], signal, 250, spans, beats if given else None)
    np.testing.assert_allclose(af_regions(af_share(spans, votes)), [beats[[49, 99]]], atol=4 * 250)
