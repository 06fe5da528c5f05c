import numpy as np
import pytest
import torch

from afnet.classes import AF, NORMAL
from afnet.datasets.records import Dataset, Record
from afnet.episodes.model import EpisodeModel
from afnet.features.extractor import Extractor
from afnet.learners.networks import rr_augmentation as changes
from afnet.learners.networks import rr_rhythms
from afnet.learners.networks.stepwise import Stepwise
from afnet.models.dilated import DilatedNetwork
from afnet.models.file import save_pipeline
from afnet.runs.cross_validation import fit_pipeline
from afnet.runs.examples import FitContext
from afnet.runs.featurisation import featurise

NETWORK = {"kind": "dilated", "channels": 8, "dilations": [1, 2, 4]}


def half_af(seed, count=120):
    rng = np.random.default_rng(seed)
    labels = np.roll(np.where(np.arange(count) < count // 2, NORMAL, AF), seed * 17)
    return np.where(labels == AF, rng.uniform(0.45, 1.15, count), rng.normal(0.8, 0.01, count)), labels


def half_af_people():
    records = []
    for seed in range(16):
        rr, labels = half_af(seed)
        beats, is_af = np.rint(250 * np.r_[0, rr.cumsum()]).astype(np.int64), np.r_[False, labels == AF]
        records.append(Record(str(seed), "NA"[seed % 2], str(seed), 250, beats[-1] + 1, None, beats, is_af))
    return Dataset("made", records)


@pytest.fixture(scope="module")
def examples():
    return featurise(half_af_people(), Extractor(250, ["rr_sequence"]), torch.device("cpu"))


@pytest.mark.parametrize("change", [changes.miss_beats, changes.add_false_beats])
def test_detector_faults_keep_time_and_rhythm_in_step(change):
    rr, labels = half_af(0, 2000)
    new_rr, new_labels = change(np.random.default_rng(1), (rr, labels))
    assert len(new_rr) == len(new_labels) != len(rr)
    assert new_rr.sum() == pytest.approx(rr.sum())
    assert new_rr[new_labels == AF].sum() == pytest.approx(rr[labels == AF].sum(), abs=3)


@pytest.mark.parametrize(
    ("change", "spared"),
    [
        (rr_rhythms.add_sinus_arrhythmia, AF),
        (rr_rhythms.add_erratic_sinus, AF),
        (rr_rhythms.add_alternation, AF),
        (rr_rhythms.change_af_spread, NORMAL),
        (rr_rhythms.organise_af, NORMAL),
        (rr_rhythms.flatten_af, NORMAL),
    ],
)
def test_a_change_to_one_rhythm_spares_the_other(change, spared):
    rr, labels = half_af(0)
    assert np.array_equal(change(np.random.default_rng(0), (rr, labels))[0] == rr, labels == spared)


def test_frequent_pacs_come_early_before_a_pause_and_spare_af():
    labels = np.repeat([NORMAL, AF], 1000)
    rr, _ = rr_rhythms.add_frequent_pacs(np.random.default_rng(0), (np.ones(2000), labels))
    early = rr < 0.96
    assert 0.1 < early[:1000].mean() < 0.5 and (rr[1000:] == 1).all()
    assert np.median(rr[1:][early[:-1] & ~early[1:]]) > 1


@pytest.mark.parametrize("count", [3, 120])
def test_any_mix_of_changes_gives_a_valid_series_and_leaves_its_input_unchanged(count):
    series, rng = half_af(0, count), np.random.default_rng(0)
    for _ in range(100):
        rr, labels = changes.augment(rng, series, half_af(1, 50), strength=2)
        assert len(rr) == len(labels)
        assert changes.SHORTEST_RR <= np.nanmin(rr) <= np.nanmax(rr) < np.inf
    np.testing.assert_array_equal(series, half_af(0, count))


def test_each_interval_has_the_rhythm_of_its_closing_beat(examples):
    x, y = Stepwise(NETWORK, augmentation=0).sequences(examples).collate([3])
    np.testing.assert_allclose(x[0, :, 0].exp(), half_af(3)[0], atol=0.005)
    np.testing.assert_array_equal(y[0], np.eye(4)[half_af(3)[1]])


def test_augmented_batches_follow_the_seed_and_label_no_gap(examples):
    sequences, batches = Stepwise(NETWORK).sequences(examples), []
    for seed in (0, 0, 1):
        torch.manual_seed(seed)
        batches.append(sequences.collate(range(16)))
    (x, y), same, other = batches
    assert torch.equal(x[..., 0].isnan(), y.nan_to_num(0).sum(2) == 0)
    assert torch.equal(x.nan_to_num(), same[0].nan_to_num())
    assert not torch.equal(x.nan_to_num(), other[0].nan_to_num())


def test_learns_where_in_a_window_the_af_is(examples, tmp_path):
    learner = Stepwise(NETWORK, augmentation=0, epochs=15, batch_size=4, learning_rate=0.02)
    pipeline = fit_pipeline(learner, Extractor(250, ["rr_sequence"]), examples, FitContext())
    save_pipeline(pipeline, tmp_path / "model.afnet")
    rr, labels = half_af(99, 400)
    odds = EpisodeModel(tmp_path).scorer.log_odds(rr, np.ones(400, bool))
    assert ((odds > 0) == (labels == AF)).mean() > 0.95
    assert examples.probabilities(pipeline.classifier, torch.device("cpu"))[0] == pytest.approx(
        [0.5, 0.5, 0, 0], abs=0.1
    )


def test_reach_is_the_exact_receptive_field():
    torch.manual_seed(0)
    network, x = DilatedNetwork(1, 16, [1, 2, 4]), (0.1 * torch.randn(1, 60, 1)).requires_grad_()
    network(x)[0, 30].sum().backward()
    assert (x.grad[0, :, 0].nan_to_num().nonzero() - 30).abs().max() == network.reach
