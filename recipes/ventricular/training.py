"""Fit the network's weights."""

import math

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from afnet.beats.ventricular.network import LAYERS, cell_logits, network_inputs
from afnet.beats.ventricular.waveform import CELL, Waveform, moving_mean
from afnet.output.progress import track
from recipes.muon import Muon
from recipes.ventricular.examples import PADDING, SOMEWHERE, Sampler
from recipes.ventricular.sources import OTHER, VF, VT

BATCH, LEARNING_RATE, WEIGHT_DECAY = 32, 0.015, 0.05
FRESH_EVERY, POOL = 2, 400  # Making a batch costs as much as a step, so recent batches are used again.

Batch = tuple[Tensor, Tensor, Tensor]


def new_batch(sampler: Sampler) -> Batch:
    examples = [sampler.example() for _ in range(BATCH)]
    ecg, labels = (torch.from_numpy(np.stack(column)) for column in zip(*examples, strict=True))
    return *network_inputs(Waveform(ecg.unflatten(1, (-1, CELL)), labels != PADDING)), labels


def strip_loss(logits: Tensor, labels: Tensor) -> Tensor:
    """Cross-entropy for each cell, and for each strip's highest second, which alone can name it."""
    ventricular, fibrillation = logits.unbind(1)
    is_ventricular, is_other = (labels == VT) | (labels == VF), labels == OTHER
    cells = F.softplus(-ventricular) * is_ventricular + F.softplus(ventricular) * is_other
    kinds = F.softplus(torch.where(labels == VF, -fibrillation, fibrillation)) * is_ventricular
    smooth = moving_mean(logits[:, :1], 1)[:, 0]
    holds_some = is_ventricular | (labels == SOMEWHERE)
    missed = F.softplus(-smooth.masked_fill(~holds_some, -30).topk(4).values.clamp(min=-8).mean(1))
    false = F.softplus(smooth.masked_fill(~is_other, -30).amax(1))
    has_some = holds_some.sum(1) >= 4
    return cells.mean() + 0.2 * kinds.mean() + 0.3 * (missed * has_some + false * ~has_some).mean()


def fit(sampler: Sampler, steps: int) -> dict[str, Tensor]:
    generator, weights = torch.Generator().manual_seed(0), {}
    for name, shape in LAYERS.items():
        scale = (1.4 if name.startswith("wave") else 0.4) / math.sqrt(shape[1] * shape[2])
        weights[name] = (scale * torch.randn(shape, generator=generator)).requires_grad_()
        weights[f"{name}_bias"] = torch.zeros(shape[0], requires_grad=True)
    optimizer = Muon(
        weights, [name for name in LAYERS if name != "logits"], steps, LEARNING_RATE, WEIGHT_DECAY
    )
    pool: list[Batch] = []
    for step in track(range(steps), "Training"):
        if step % FRESH_EVERY == 0:
            pool = [*pool[-POOL:], new_batch(sampler)]
        waves, windows, labels = pool[sampler.rng.integers(len(pool)) if step % FRESH_EVERY else -1]
        waves = -waves if step % FRESH_EVERY else waves
        strip_loss(cell_logits(weights, waves, windows, labels != PADDING), labels).backward()
        optimizer.step()
    return {name: values.detach() for name, values in weights.items()}
