"""Label the candidates of training strips, and fit the network that classifies them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from afnet.beats.neural.candidates import Candidates, ProposeCandidates
from afnet.beats.neural.classifier import LAYERS, CandidateLogits, classify_candidates
from afnet.datasets.damage.strip import Random, Strip
from afnet.output.progress import track
from afnet.signal.batch import pad
from afnet.signal.repair import Repair
from recipes.judge.examples import RATES

BATCH = 32
NEAR_SECONDS = 0.11
IGNORED = -1
CELLS_PER_BATCH = 8000  # roughly


class Batch(NamedTuple):
    """Candidates, and two (batch, cells) tensors that describe them.

    Attributes:
        labels: 1 for the best candidate near each beat, and 0 for candidates far from any. The other
            candidates near a beat, and those at the ends of a strip, are `IGNORED`.
        beat: The number, from 1, of the beat that the candidate is near, or else 0.
        false_beat_cost: The weight of a false beat beside a missed one, for a loss that reads it.
    """

    cells: Candidates
    labels: Tensor
    beat: Tensor
    false_beat_cost: float = 1.0


def labelled_batch(cells: Candidates, strips: Sequence[Strip]) -> Batch:
    labels = np.where(cells.has_peak, 0, IGNORED)
    beat = np.zeros_like(labels)
    for row, strip in enumerate(strips):
        times, has_peak = cells.position[row].numpy() / strip.fs, cells.has_peak[row].numpy()
        near = (np.abs(times - strip.beats[:, None]) < NEAR_SECONDS) & has_peak
        labels[row, near.any(0)] = IGNORED
        priority = cells.level[row].numpy() - 20 * np.abs(times - strip.beats[:, None]).clip(0.04)
        labels[row, np.where(near, priority, -np.inf).argmax(1)[near.any(1)]] = 1
        labels[row, (times < 0.04) | (times > strip.seconds - 0.04)] = IGNORED
        beat[row] = (near * np.arange(1, len(near) + 1)[:, None]).max(0, initial=0)
    return Batch(cells, torch.from_numpy(labels).to(torch.int8), torch.from_numpy(beat).to(torch.int16))


def batches(random_strip: Callable[[Random, float], Strip], count: int, seed: int) -> list[Batch]:
    """`count` batches of `random_strip(rng, fs)`, which take the sampling rates in turn."""
    rng, training_batches = np.random.default_rng(seed), []
    stages = {fs: torch.nn.Sequential(Repair(fs), ProposeCandidates(fs)) for fs in RATES}
    for fs in track(np.resize(RATES, count).tolist(), "Generating strips"):
        strips = [random_strip(rng, fs) for _ in range(BATCH)]
        repair, propose = stages[fs]
        cells = propose(repair(*pad([strip.signal for strip in strips])))
        training_batches.append(labelled_batch(cells, strips))
    return training_batches


def random_weights() -> dict[str, Tensor]:
    weights = {}
    for name, (inputs, outputs) in LAYERS.items():
        reads_waveform = name == "outline"
        weights[name] = torch.randn(outputs, inputs) * (1 if reads_waveform else inputs**-0.5)
        if not reads_waveform:
            weights[f"{name}_bias"] = torch.zeros(outputs)
    return weights


def entropy(logits: Tensor, labels: Tensor, weight: Tensor | float = 1.0) -> Tensor:
    """Binary cross-entropy, summed over the labels in use and divided by about the cells in a batch."""
    mask = (labels != IGNORED).float() * weight
    total = F.binary_cross_entropy_with_logits(logits, labels.clamp(min=0).float(), mask, reduction="sum")
    return total / CELLS_PER_BATCH


def early_stage_loss(logits: CandidateLogits, labels: Tensor) -> Tensor:
    # Where a pair of cells holds a beat and a non-beat, the beat must win, to reach stage three.
    pairs, margin = labels.unflatten(1, (-1, 2)), logits.second.unflatten(1, (-1, 2)).diff()[..., 0]
    pair_labels = torch.where(pairs.sum(2) == 1, pairs[..., 1], IGNORED)
    return (
        0.2 * entropy(logits.first, labels)
        + 0.3 * entropy(logits.second, labels)
        + entropy(margin, pair_labels)
    )


def candidate_loss(logits: CandidateLogits, batch: Batch) -> Tensor:
    """The loss that asks every stage to find the best candidate of each beat."""
    return early_stage_loss(logits, batch.labels) + entropy(
        logits.third, batch.labels.gather(1, logits.chosen)
    )


def fit(training_batches: Sequence[Batch], epochs: int) -> dict[str, Tensor]:
    torch.manual_seed(0)
    weights = {name: values.requires_grad_() for name, values in random_weights().items()}
    optimizer = torch.optim.AdamW(weights.values(), weight_decay=0.01, fused=True)
    cycle = torch.optim.lr_scheduler.OneCycleLR(
        optimizer, 0.012, epochs * len(training_batches), pct_start=0.1
    )
    for epoch in range(epochs):
        total = 0.0
        for index in torch.randperm(len(training_batches)).tolist():
            batch = training_batches[index]
            batch_loss = candidate_loss(classify_candidates(weights, batch.cells, any_gain=False), batch)
            optimizer.zero_grad()
            batch_loss.backward()
            torch.nn.utils.clip_grad_norm_(weights.values(), 0.2)
            optimizer.step()
            cycle.step()
            total += batch_loss.item()
        print(f"Epoch {epoch}: mean loss {total / len(training_batches):.4f}", flush=True)
    return {name: values.detach() for name, values in weights.items()}
