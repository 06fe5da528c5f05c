"""Fit the network's weights to stored examples."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from afnet.beats.beat_types.network import LAYERS, classify, rhythm_stage
from afnet.datasets.damage.strip import Random
from afnet.output.progress import track
from afnet.signal.batch import group_by_length
from recipes.beat_types.examples import FALSE_DETECTION, Batch, Examples, rhythm_batch
from recipes.beat_types.sources import UNKNOWN, N, S, Source, V
from recipes.muon import Muon

DROPOUT, WEIGHT_DECAY = 0.1, 0.1
LEARNING_RATE = 0.015
BEATS_IN_BATCH = 1500


def initial_weights() -> dict[str, Tensor]:
    weights = {}
    for name, (inputs, outputs) in LAYERS.items():
        size = 0.5 if name == "projections" else (0.5 if "_" in name else 1) * inputs**-0.5
        weights[name] = size * torch.randn(outputs, inputs)
        if name != "projections":
            weights[f"{name}_bias"] = torch.zeros(outputs)
    return {name: values.requires_grad_() for name, values in weights.items()}


def type_loss(logits: Tensor, labels: Tensor) -> Tensor:
    """The summed cross-entropy of partial labels. Unused slots have the label 0, and add nothing."""
    allowed = torch.stack([labels & kind for kind in (N, S, V)], 2) > 0
    losses = logits.logsumexp(2) - (logits - 50 * ~allowed).logsumexp(2)
    return (losses * (labels > 0) * torch.where(labels >= FALSE_DETECTION, 0.5, 1)).sum()


def rhythm_loss(logits: Tensor, labels: Tensor, in_af: Tensor) -> Tensor:
    targets = torch.stack([labels == S, in_af == 1], 2).float()
    weight = torch.stack([(labels == S) | (labels == N), 0.3 * ((in_af != UNKNOWN) & (labels > 0))], 2)
    return F.binary_cross_entropy_with_logits(logits, targets, weight, reduction="sum")


def endless_batches(rng: Random, examples: Examples, left_out: Collection[str]) -> Iterator[Batch]:
    strips = np.flatnonzero(~np.isin(examples.people, list(left_out)) & (examples.counts > 1))
    while True:
        sizes = examples.counts[strips] * rng.uniform(1, 1.3, len(strips))
        groups = list(group_by_length(sizes.tolist(), round(1.15 * BEATS_IN_BATCH)))
        for index in rng.permutation(len(groups)):
            yield examples.batch(strips[groups[index]])


def fit(
    example_sets: Sequence[Examples], rhythms: Sequence[Source], steps: int, left_out: Collection[str] = ()
) -> dict[str, Tensor]:
    """Each step takes a batch of each set of examples, and a batch of rhythms without signals."""
    rng = np.random.default_rng(0)
    torch.manual_seed(0)
    weights = initial_weights()
    hidden = [name for name in LAYERS if not name.endswith("logits")]
    optimizer = Muon(weights, hidden, steps, LEARNING_RATE, WEIGHT_DECAY)
    streams = [endless_batches(rng, examples, left_out) for examples in example_sets]
    for _ in track(range(steps), "Training"):
        slots = int(rng.choice([12, 36, 128, 128]))
        timing, labels, in_af = rhythm_batch(rng, rhythms, slots, BEATS_IN_BATCH // slots)
        noise = torch.rand(labels.shape) ** 8 / 2
        _, logits = rhythm_stage(
            weights, timing, ((labels == V).float() - noise).abs(), torch.ones_like(noise)
        )
        loss = 0.5 * rhythm_loss(logits, labels, in_af)
        for inputs, timing, labels, in_af in map(next, streams):
            shape, rhythm, last = classify(weights, inputs, timing, DROPOUT)
            loss += type_loss(last, labels) + 0.5 * (
                type_loss(shape, labels) + rhythm_loss(rhythm, labels, in_af)
            )
        (loss / BEATS_IN_BATCH).backward()
        torch.nn.utils.clip_grad_norm_(weights.values(), 1.0)
        optimizer.step()
    return {name: values.detach() for name, values in weights.items()}
