"""Fit the network, starting from the weights of `judged`."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from afnet.beats.neural.classifier import LAYERS, classify_candidates
from afnet.beats.neural.detector import JUDGED_WEIGHTS, load_weights
from recipes.judge.training import Batch
from recipes.muon import Muon
from recipes.qrs_net.loss import beat_loss

LEARNING_RATE, WEIGHT_DECAY = 0.02, 0.005


def fit(batches: Sequence[Batch], epochs: int) -> dict[str, Tensor]:
    rng = np.random.default_rng(0)
    weights = {name: values.clone().requires_grad_() for name, values in load_weights(JUDGED_WEIGHTS).items()}
    weights = dict(sorted(weights.items()))  # The order in which the file is read varies from run to run.
    hidden = [name for name, (_, outputs) in LAYERS.items() if outputs > 1]
    optimizer = Muon(weights, hidden, epochs * len(batches), LEARNING_RATE, WEIGHT_DECAY)
    for epoch in range(epochs):
        total = 0.0
        for index in rng.permutation(len(batches)):
            loss = beat_loss(classify_candidates(weights, batches[index].cells), batches[index])
            loss.backward()
            torch.nn.utils.clip_grad_norm_(weights.values(), 0.2)
            optimizer.step()
            total += loss.item()
        print(f"Epoch {epoch}: mean loss {total / len(batches):.4f}", flush=True)
    return {name: values.detach() for name, values in weights.items()}
