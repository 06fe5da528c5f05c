import numpy as np
import safetensors.torch
import torch

from afnet.beats.beat_types.network import classify
from afnet.beats.beat_types.typer import WEIGHTS
from afnet.datasets.damage import faults
from afnet.datasets.held_out import is_held_out
from recipes.beat_types import examples, fitting, sources
from recipes.beat_types.sources import FS, N, S, Source, V
from tests.typed_ecg import typed_ecg


def source(person):
    types = "NNNNSNNNVNNN" * 16
    ecg, samples = typed_ecg(types, FS)
    labels = np.array([{"N": N, "S": S, "V": V}[kind] for kind in types])
    return Source(person, np.stack([ecg, -0.5 * ecg]), samples / FS, labels, np.zeros(len(types), int))


def test_the_recipe_learns_and_makes_weights_like_the_shipped_ones(monkeypatch):
    monkeypatch.setattr(faults, "motion", lambda rng, strip, strongest: strip)  # It needs the recorded noise.
    monkeypatch.setattr(fitting, "BEATS_IN_BATCH", 256)
    rng, holters = np.random.default_rng(0), [source("a")]
    strips = [
        *examples.holter_strips(rng, holters, 20, 8),
        *examples.replayed_strips(rng, holters, holters, 20, 4),
    ]
    measured = examples.measure(rng, strips)
    weights = fitting.fit([measured], holters, 25)

    shipped = safetensors.torch.load_file(WEIGHTS)
    assert {name: x.shape for name, x in weights.items()} == {name: x.shape for name, x in shipped.items()}
    inputs, timing, labels, _ = measured.batch(np.arange(8))
    predicted = 2 ** classify(weights, inputs, timing).last.argmax(2)
    assert all((predicted[labels == kind] == kind).float().mean() > 0.8 for kind in (N, S, V))


def test_a_partial_label_accepts_each_of_its_types():
    logits = torch.tensor([[[20.0, 0, 0], [0, 0, 20], [0, 20, 0]]])
    assert fitting.type_loss(logits, torch.tensor([[N + V, N + V, 0]])) < 1e-3
    assert fitting.type_loss(logits, torch.tensor([[N + V] * 3])) > 10


def test_no_held_out_person_is_read(real_data):
    names = [(database, one.name) for database, one in sources.training_recordings()]
    assert names and ("mitdb", "201") not in names and not any(is_held_out(*name) for name in names)
