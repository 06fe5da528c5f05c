import numpy as np
import torch

from afnet.beats.judged.classifier import classify_candidates
from afnet.beats.judged.detector import _weights
from afnet.datasets.damage.strip import Strip
from afnet.datasets.simulator import simulate
from recipes.judge import __main__ as recipe


def test_the_recipe_fits_weights_that_the_detector_could_load(monkeypatch, synthetic_noise):
    monkeypatch.setattr(recipe, "BATCH", 4)
    (signal, beats), fs = simulate("A", seed=0), 300
    drawn = recipe.batches([[Strip(signal, fs, np.asarray(beats) / fs)]] * len(recipe.SOURCES), 2, seed=0)
    cells, labels = drawn[0]

    def loss(weights):
        with torch.no_grad():
            verdicts = classify_candidates(weights, cells)
        return recipe.entropy(verdicts.third, labels.gather(1, verdicts.chosen))

    briefly, longer = recipe.fit(drawn, 2), recipe.fit(drawn, 20)
    assert {name: w.shape for name, w in longer.items()} == {name: w.shape for name, w in _weights().items()}
    assert loss(longer) < loss(briefly) / 2
