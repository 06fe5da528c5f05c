from dataclasses import replace

import numpy as np
import pytest
import torch

from afnet.beats.neural.classifier import classify_candidates
from afnet.beats.neural.detector import JUDGED_WEIGHTS, load_weights
from afnet.datasets.damage.strip import Strip
from afnet.datasets.held_out import is_held_out
from afnet.datasets.simulator import simulate
from recipes.judge import examples as judged_examples
from recipes.judge import training
from recipes.qrs_net import examples, fitting, sources
from recipes.qrs_net.__main__ import mixed_batches
from recipes.qrs_net.loss import beat_loss


@pytest.fixture
def strip(monkeypatch, synthetic_noise):
    monkeypatch.setattr(training, "BATCH", 4)
    signal, beats = simulate("N", seed=0)
    return Strip(signal, 300, np.asarray(beats) / 300)


@pytest.fixture
def one_strip_sources(strip):
    made = sources.Sources({kind: [strip] for kind in examples.QUIET.shares | examples.NOISY.shares})
    for kind in ("pvc", "block"):
        made.add_wide_beat(kind, strip, np.ones(len(strip.beats), bool))
    return made


def loss_of(loss, weights, batch):
    with torch.no_grad():
        return loss(classify_candidates(weights, batch.cells), batch)


def test_the_recipe_of_judged_fits_weights_that_the_detector_could_load(strip):
    batches = training.batches(lambda rng, fs: judged_examples.augmented_strip(rng, [[strip]], [1], fs), 2, 0)
    briefly, longer = training.fit(batches, 2), training.fit(batches, 20)
    shapes = {name: values.shape for name, values in load_weights(JUDGED_WEIGHTS).items()}
    assert {name: values.shape for name, values in longer.items()} == shapes
    before, after = (loss_of(training.candidate_loss, weights, batches[0]) for weights in (briefly, longer))
    assert after < before / 2


def test_the_recipe_of_qrs_net_improves_on_its_start_and_leaves_the_start_unchanged(one_strip_sources):
    batches, start = mixed_batches(one_strip_sources, 2), load_weights(JUDGED_WEIGHTS)
    before = loss_of(beat_loss, start, batches[1])
    fitted = fitting.fit(batches, 15)
    assert loss_of(beat_loss, fitted, batches[1]) < before / 2
    assert loss_of(beat_loss, start, batches[1]) == before


def test_a_missed_beat_costs_even_if_its_best_candidate_was_not_chosen(strip):
    (batch,) = training.batches(lambda rng, fs: strip.at_rate(fs), 1, 0)
    batch = batch._replace(labels=torch.where(batch.labels == 1, training.IGNORED, batch.labels))
    logits = classify_candidates(load_weights(JUDGED_WEIGHTS), batch.cells)
    missed = logits._replace(third=logits.third.clamp(max=-5))
    assert beat_loss(missed, batch) > beat_loss(logits, batch) + 0.03
    assert training.candidate_loss(missed, batch) <= training.candidate_loss(logits, batch)


@pytest.mark.parametrize("seed", range(5))
def test_each_beat_of_an_inserted_run_is_labelled_at_its_peak(strip, one_strip_sources, seed):
    (beat,) = one_strip_sources.wide_beats["pvc"]
    peak = np.exp(-0.5 * ((beat.time - beat.beats[0]) / 0.03) ** 2)
    longer = examples.ventricular_run(np.random.default_rng(seed), strip, replace(beat, signal=peak))
    assert len(longer.beats) >= len(strip.beats) + 3 and (np.diff(longer.beats) > 0.2).all()
    heights = np.abs(np.interp(longer.beats, longer.time, longer.signal))
    assert heights.min() > 0.25 * strip.qrs_height


@pytest.mark.parametrize(("leads", "expected"), [(2, [1, 2, 3, 4, 5]), (5, None), (8, [1, 2, 2.5, 3, 4, 5])])
def test_a_beat_needs_most_leads_and_a_split_vote_drops_the_record(leads, expected):
    found = [np.array([100, 200, *[250] * (lead < leads), 300, 400, 500]) for lead in range(12)]
    beats = sources.consensus_beats(found, 100, 6)
    assert (beats if beats is None else beats.tolist()) == expected


def test_no_test_person_gives_a_training_window(real_data):
    names = {recording.name for recording, *_ in sources.training_windows("cudb", 200)}
    assert len(names) > 15 and not any(is_held_out("cudb", name) for name in names)
