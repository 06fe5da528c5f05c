"""Fit the judge of the `judged` detector: `python -m recipes.judge OUTPUT.safetensors`.

It needs chapman, afpdb, cinc2017 and the recorded noise. It reads neither mitdb nor any rhythm label.
"""

import argparse
from collections.abc import Sequence

import numpy as np
import safetensors.torch
import torch
import torch.nn.functional as F
from torch import Tensor

from afnet.beats.judged.candidates import Candidates, ProposeCandidates
from afnet.beats.judged.classifier import LAYERS, classify_candidates
from afnet.datasets.damage.strip import Strip
from afnet.output.progress import track
from afnet.signal.batch import pad
from afnet.signal.repair import Repair
from recipes.judge.examples import RATES, draw
from recipes.judge.sources import SOURCES

BATCH = 32
NEAR_SECONDS = 0.11
IGNORED = -1

Batch = tuple[Candidates, Tensor]


def targets(cells: Candidates, strips: Sequence[Strip]) -> Tensor:
    """1 for the highest candidate near each beat. The others near it, and those at the ends, do not count."""
    labels = np.where(cells.found, 0, IGNORED)
    for row, strip in enumerate(strips):
        times, found = cells.position[row].numpy() / strip.fs, cells.found[row].numpy()
        near = (np.abs(times - strip.beats[:, None]) < NEAR_SECONDS) & found
        labels[row, near.any(0)] = IGNORED
        nearness = cells.level[row].numpy() - 20 * np.abs(times - strip.beats[:, None]).clip(0.04)
        labels[row, np.where(near, nearness, -np.inf).argmax(1)[near.any(1)]] = 1
        labels[row, (times < 0.04) | (times > strip.seconds - 0.04)] = IGNORED
    return torch.from_numpy(labels).to(torch.int8)


def batches(sources: Sequence[Sequence[Strip]], count: int, seed: int) -> list[Batch]:
    rng, drawn = np.random.default_rng(seed), []
    stages = {fs: torch.nn.Sequential(Repair(fs), ProposeCandidates(fs)) for fs in RATES}
    for fs in track(np.resize(RATES, count).tolist(), "Drawing strips"):
        strips = [draw(rng, sources, list(SOURCES.values()), fs) for _ in range(BATCH)]
        repair, propose = stages[fs]
        cells = propose(repair(*pad([strip.signal for strip in strips])))
        drawn.append((cells, targets(cells, strips)))
    return drawn


def initial_weights() -> dict[str, Tensor]:
    weights = {}
    for name, (inputs, outputs) in LAYERS.items():
        over_outline = name == "outline"
        weights[name] = torch.randn(outputs, inputs) * (1 if over_outline else inputs**-0.5)
        if not over_outline:
            weights[f"{name}_bias"] = torch.zeros(outputs)
    return {name: values.requires_grad_() for name, values in weights.items()}


def entropy(odds: Tensor, labels: Tensor) -> Tensor:
    """Summed over the labels that count, and scaled by about the cells of a batch."""
    counted = (labels != IGNORED).float()
    return (
        F.binary_cross_entropy_with_logits(odds, labels.clamp(min=0).float(), counted, reduction="sum") / 8000
    )


def fit(drawn: Sequence[Batch], epochs: int) -> dict[str, Tensor]:
    torch.manual_seed(0)
    weights = initial_weights()
    optimizer = torch.optim.AdamW(weights.values(), weight_decay=0.01, fused=True)
    cycle = torch.optim.lr_scheduler.OneCycleLR(optimizer, 0.012, epochs * len(drawn), pct_start=0.1)
    for epoch in range(epochs):
        wrong = beats = 0
        for index in torch.randperm(len(drawn)).tolist():
            cells, labels = drawn[index]
            first, second, third, chosen = classify_candidates(weights, cells)
            kept = labels.gather(1, chosen)
            # Of a beat and a rival in one pair of cells, the beat must go on.
            pairs, margin = labels.unflatten(1, (-1, 2)), second.unflatten(1, (-1, 2)).diff()[..., 0]
            rivals = torch.where(pairs.sum(2) == 1, pairs[..., 1], IGNORED)
            loss = 0.2 * entropy(first, labels) + 0.3 * entropy(second, labels) + entropy(margin, rivals)
            optimizer.zero_grad()
            (loss + entropy(third, kept)).backward()
            torch.nn.utils.clip_grad_norm_(weights.values(), 0.2)
            optimizer.step()
            cycle.step()
            beats += int((labels == 1).sum())
            wrong += int((labels == 1).sum() + ((third > 0) * ((kept == 0).int() - (kept == 1).int())).sum())
        print(f"Epoch {epoch}: {wrong / beats:.2%} as many errors as beats", flush=True)
    return {name: values.detach() for name, values in weights.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output")
    parser.add_argument("--batches", type=int, default=1500, help=f"of {BATCH} strips")
    parser.add_argument("--epochs", type=int, default=8)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    sources = [list(source()) for source in SOURCES]
    safetensors.torch.save_file(
        fit(batches(sources, arguments.batches, 0), arguments.epochs), arguments.output
    )


if __name__ == "__main__":
    main()
