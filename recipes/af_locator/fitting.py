"""Fit the locator's weights to stored examples."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from afnet.datasets.damage.strip import Random
from afnet.findings.af.network import LAYERS, interval_logits
from afnet.output.progress import track
from afnet.signal.batch import group_by_length, length_mask
from recipes.af_locator.examples import Example
from recipes.beat_types.sources import UNKNOWN

LEARNING_RATE, WEIGHT_DECAY = 0.006, 0.1
BEATS_IN_BATCH, GROUPS_IN_BATCH = 2400, 2


def stacked(examples: Sequence[Example]) -> tuple[Tensor, Tensor, Tensor]:
    """The columns, the mask of the beats and the labels of a batch."""
    columns = pad_sequence([one.columns for one in examples], batch_first=True).float()
    labels = pad_sequence([one.labels for one in examples], batch_first=True, padding_value=UNKNOWN)
    present = length_mask(columns, torch.tensor([len(one.columns) for one in examples]))
    return columns, present.float(), labels


def endless_groups(rng: Random, examples: Sequence[Example]) -> Iterator[list[Example]]:
    while True:
        sizes = np.array([len(one.columns) for one in examples]) * rng.uniform(1, 1.3, len(examples))
        groups = list(group_by_length(sizes.tolist(), BEATS_IN_BATCH // GROUPS_IN_BATCH))
        for index in rng.permutation(len(groups)):
            yield [examples[row] for row in groups[index]]


def fit(examples: Sequence[Example], steps: int) -> dict[str, Tensor]:
    torch.manual_seed(0)
    weights = {}
    for name, (inputs, outputs) in LAYERS.items():
        weights[name] = (0.5 * inputs**-0.5 * torch.randn(outputs, inputs)).requires_grad_()
        weights[f"{name}_bias"] = torch.zeros(outputs, requires_grad=True)
    optimizer = torch.optim.AdamW(weights.values(), weight_decay=WEIGHT_DECAY, fused=True)
    cycle = torch.optim.lr_scheduler.OneCycleLR(optimizer, LEARNING_RATE, steps, pct_start=0.1)
    groups = endless_groups(np.random.default_rng(0), examples)
    for _ in track(range(steps), "Training"):
        optimizer.zero_grad()
        for columns, present, labels in map(stacked, islice(groups, GROUPS_IN_BATCH)):
            logits, known = interval_logits(weights, columns, present), (labels != UNKNOWN).float()
            loss = F.binary_cross_entropy_with_logits(logits, (labels == 1).float(), known, reduction="sum")
            (loss / BEATS_IN_BATCH).backward()
        torch.nn.utils.clip_grad_norm_(weights.values(), 1.0)
        optimizer.step()
        cycle.step()
    return {name: values.detach() for name, values in weights.items()}
