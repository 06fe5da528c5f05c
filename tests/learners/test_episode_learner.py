from dataclasses import replace

import numpy as np
import pytest
import torch

import afnet
from afnet.classes import AF, NOISE, NORMAL
from afnet.datasets.catalog import load_dataset
from afnet.datasets.records import Dataset, Record
from afnet.datasets.simulator import simulate_holter
from afnet.features.extractor import Extractor
from afnet.features.shape.local_morphology import LocalMorphology
from afnet.learners import Episodes
from afnet.learners.episodes.targets import interval_targets
from afnet.learners.networks.components import build_loss
from afnet.models.dilated import DilatedNetwork
from afnet.models.episodes import (
    MORPHOLOGY_FAMILY,
    RR_FAMILY,
    TRUE_INTERVAL_COLUMN,
    TYPED_FAMILIES,
    EpisodeClassifier,
    irregularity_among,
    network_inputs,
    recurrence,
    step_columns,
)
from afnet.models.file import save_pipeline
from afnet.runs.cross_validation import fit_pipeline
from afnet.runs.examples import FitContext, concatenate
from afnet.runs.featurisation import featurise
from tests.learners.test_stepwise import NETWORK, half_af, half_af_people

EXTRACTOR, CPU = Extractor(250, [RR_FAMILY, MORPHOLOGY_FAMILY, *TYPED_FAMILIES]), torch.device("cpu")
QUICK = {"crop": 120, "batch_size": 4, "learning_rate": 0.02}


@pytest.fixture(scope="module")
def beats_alone():
    return featurise(half_af_people(), EXTRACTOR, CPU)


@pytest.fixture(scope="module")
def strips():
    examples = featurise(load_dataset("demo", records=40), EXTRACTOR, CPU)
    return examples[examples.values["readable"]]


def fit_and_save(learner, examples, folder):
    save_pipeline(fit_pipeline(learner, EXTRACTOR, examples, FitContext(loggers=())), folder / "model.afnet")
    return folder


def test_a_row_has_the_rhythm_of_each_closing_beat(beats_alone):
    x, y = Episodes(NETWORK, augmentation=0, **QUICK).sequences(beats_alone).collate([3])
    np.testing.assert_allclose(x[0, :, 0].exp(), half_af(3)[0], atol=0.005)
    np.testing.assert_array_equal(y[0].argmax(1), half_af(3)[1])
    assert x[..., 1:].isnan().all()


def test_grafted_morphology_comes_from_a_strip_of_the_same_rhythm(beats_alone, strips):
    rows = Episodes(NETWORK, augmentation=0, grafted=1, **QUICK).sequences(concatenate([beats_alone, strips]))
    (x,), (y,) = rows.collate([3])
    of_af = {
        tuple(step)
        for morphology in strips[strips.labels == AF].values[MORPHOLOGY_FAMILY]
        for step in morphology.tolist()
    }
    assert not x.isnan().any()
    assert [tuple(step) in of_af for step in x[:, 1:].tolist()] == (y[:, AF] == 1).tolist()


@pytest.mark.parametrize("hidden", [0, 1])
def test_gaps_have_no_target_and_noise_is_a_target_only_with_a_waveform(strips, hidden):
    torch.manual_seed(0)
    x, y = Episodes(NETWORK, hidden=hidden, **QUICK).sequences(strips).collate(range(len(strips)))
    assert torch.equal(x[..., 0].isnan(), y.sum(2) == 0)
    assert x[..., 1:].isnan().all() == hidden != y[..., NOISE].any()


def test_damage_lets_the_model_abstain_where_it_is_unsure(strips):
    maybe_noisy = replace(strips, targets=strips.targets.clip(min=[0, 0, 0, 0.5]))
    targets = Episodes(NETWORK, abstention=0.75).sequences(maybe_noisy).targets
    assert targets[list(strips.labels).index(AF)][0].tolist() == [0, 1, 0, 0.75]

    def loss(predicted, share_of_af):
        logits = torch.eye(4)[predicted].expand(100, 4) * 4
        rhythms = torch.where(torch.arange(100) < share_of_af * 100, AF, NORMAL)
        cross_entropy = build_loss(None, Episodes(NETWORK).sequences(strips), strips.task.classes, 0)
        return cross_entropy(logits, torch.eye(4)[rhythms] + 0.75 * torch.eye(4)[NOISE])

    assert loss(AF, 0.99) < loss(NOISE, 0.99) and loss(NOISE, 0.7) < loss(AF, 0.7)


def test_disordered_beats_get_the_target_unreadable_whatever_their_label(strips):
    noisy = strips[strips.labels == NOISE]
    mislabelled = replace(noisy, targets=noisy.task.encode("A" * len(noisy)))
    for limit, predicted in ((-9, NOISE), (99, AF)):
        targets = Episodes(NETWORK, disorder_limit=limit).sequences(mislabelled).targets
        assert np.concatenate(targets).max(0).tolist() == np.eye(4)[predicted].tolist()


def test_a_run_on_beats_alone_needs_no_further_step_and_says_what_it_cannot_see(beats_alone, tmp_path):
    model = fit_and_save(Episodes(NETWORK, augmentation=0, epochs=15, **QUICK), beats_alone, tmp_path)
    rr, labels = half_af(0, 400)
    found = afnet.find_episodes(beats=np.r_[0, rr.cumsum()], model=model)
    assert found.af_s == pytest.approx(rr[labels == AF].sum(), rel=0.05) and not found.warnings
    from_ecg = afnet.find_episodes(simulate_holter([("A", 60)], seed=3).signal, 300, model=model)
    assert from_ecg.burden > 0.8 and "no noisy waveform" in from_ecg.warnings[-1]


@pytest.mark.parametrize("beat_types", [False, True])
def test_only_a_model_trained_with_beat_types_reads_them(strips, tmp_path, beat_types):
    fit_and_save(Episodes(NETWORK, beat_types=beat_types, epochs=1, **QUICK), strips, tmp_path)
    classifier = afnet.load_model(tmp_path).pipeline.classifier
    features = strips.batch(strips.values)
    for family in TYPED_FAMILIES:
        swapped = features | {family: features[family].flip(2)}
        assert torch.equal(classifier(features), classifier(swapped)) != beat_types


def test_disorder_follows_the_locator_where_the_model_reads_it():
    steps = np.zeros((90, step_columns(beat_types=True)))
    steps[:, 1 + LocalMorphology.columns.index("background")] = 3  # as in a small, notched complex
    steps[:, TRUE_INTERVAL_COLUMN] = np.repeat([6, 3, 0], 30)
    is_af = np.eye(4, dtype=bool)[AF]
    sure, doubtful, lost = interval_targets(steps, is_af, 0.5, 1.2)[[15, 45, 75]][:, [AF, NOISE]].tolist()
    assert (sure, doubtful, lost) == ([1, 0], [1, 0.5], [0, 1])
    assert not interval_targets(steps[:, : step_columns(beat_types=False)], is_af, 0.5, 1.2)[:, AF].any()


def test_irregular_rhythms_without_af_are_sampled_more_and_af_as_often_as_before():
    rng = np.random.default_rng(0)
    series = [np.full(120, 0.8), np.tile([0.6, 1.0], 60), rng.uniform(0.5, 1.1, 120)]
    beats = [np.rint(250 * np.r_[0, rr.cumsum()]).astype(np.int64) for rr in series]
    records = [
        Record(str(n), label, str(n), 250, beats[n][-1] + 1, None, beats[n]) for n, label in enumerate("NNA")
    ]
    examples = featurise(Dataset("made", records), EXTRACTOR, CPU)
    shares = Episodes(NETWORK, irregular_weight=4, **QUICK).sequences(examples).shares
    assert shares.tolist() == pytest.approx([0.4, 1.6, 1])


def test_the_thresholds_are_stored_in_the_model_file(beats_alone, tmp_path):
    model = fit_and_save(
        Episodes(NETWORK, thresholds={"af": -99, "sure": -99}, epochs=1, **QUICK), beats_alone, tmp_path
    )
    assert afnet.find_episodes(beats=np.arange(100.0), model=model).burden == 1


def test_patterns_recur_in_bigeminy_and_not_in_af():
    rr = torch.tensor(np.array([np.tile([0.5, 1.0], 50), np.random.default_rng(0).uniform(0.5, 1, 100)]))
    three_in_a_row = (2 * (recurrence(rr.log())[:, 50, 2] - 1)).exp() - 0.01
    assert three_in_a_row.tolist() == pytest.approx([25 / 50, 1 / 50], abs=0.005)


def test_sinus_rhythm_stays_regular_between_ventricular_beats_and_af_does_not():
    wide = np.arange(120) % 6 == 0
    odd = wide | np.roll(wide, 1)  # the wide beat is unlike the one before, and so is the next
    sinus = np.where(wide, 0.5, np.where(odd, 1.1, 0.8))
    rr = torch.tensor(np.array([sinus, np.random.default_rng(0).uniform(0.5, 1.1, 120), sinus]))
    same_shape = torch.tensor(np.array([*2 * [np.where(odd, 0.0, 1)], np.full(120, np.nan)]))
    between, in_af, without_waveform = irregularity_among(rr.log(), same_shape)[:, 60]
    assert between[1] < -1.3 and in_af[1] > 1.3 and not without_waveform.any()
    assert between[2] == in_af[2] == pytest.approx(0.5, abs=0.03)


def test_the_locator_takes_its_share_only_of_long_intervals_with_a_waveform():
    network = DilatedNetwork(network_inputs(beat_types=True), 4, [1])
    steps = torch.zeros(3, 9, step_columns(beat_types=True))
    steps[..., 0], steps[..., -2] = torch.tensor([[0.8], [0.4], [0.8]]).log(), 6
    steps[2, :, 1:] = torch.nan
    own, mixed = (
        EpisodeClassifier(network, {"locator_share": share}, True, True, True).interval_log_odds(steps)[
            ..., 0
        ]
        for share in (0, 0.25)
    )
    torch.testing.assert_close(mixed, torch.stack([0.75 * own[0] + 1.5, own[1], own[2]]))
