"""Train the QRS classifier of the `judged` detector: `python -m recipes.judge OUTPUT.safetensors`.

Training needs chapman, afpdb, cinc2017 and the recorded noise. It reads neither mitdb nor any rhythm label.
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
from recipes.judge.examples import RATES, augmented_strip
from recipes.judge.sources import SOURCES

BATCH = 32
NEAR_SECONDS = 0.11
IGNORED = -1

Batch = tuple[Candidates, Tensor]


def targets(cells: Candidates, strips: Sequence[Strip]) -> Tensor:
    """The (batch, cells) labels: 1 for the best candidate near each beat, and 0 for candidates far from any.

    The other candidates near a beat, and those at the ends of a strip, are `IGNORED`.
    """
    labels = np.where(cells.has_peak, 0, IGNORED)
    for row, strip in enumerate(strips):
        times, has_peak = cells.position[row].numpy() / strip.fs, cells.has_peak[row].numpy()
        near = (np.abs(times - strip.beats[:, None]) < NEAR_SECONDS) & has_peak
        labels[row, near.any(0)] = IGNORED
        priority = cells.level[row].numpy() - 20 * np.abs(times - strip.beats[:, None]).clip(0.04)
        labels[row, np.where(near, priority, -np.inf).argmax(1)[near.any(1)]] = 1
        labels[row, (times < 0.04) | (times > strip.seconds - 0.04)] = IGNORED
    return torch.from_numpy(labels).to(torch.int8)


def batches(sources: Sequence[Sequence[Strip]], count: int, seed: int) -> list[Batch]:
    rng, training_batches = np.random.default_rng(seed), []
    stages = {fs: torch.nn.Sequential(Repair(fs), ProposeCandidates(fs)) for fs in RATES}
    for fs in track(np.resize(RATES, count).tolist(), "Generating strips"):
        strips = [augmented_strip(rng, sources, list(SOURCES.values()), fs) for _ in range(BATCH)]
        repair, propose = stages[fs]
        cells = propose(repair(*pad([strip.signal for strip in strips])))
        training_batches.append((cells, targets(cells, strips)))
    return training_batches


def initial_weights() -> dict[str, Tensor]:
    weights = {}
    for name, (inputs, outputs) in LAYERS.items():
        reads_waveform = name == "outline"
        weights[name] = torch.randn(outputs, inputs) * (1 if reads_waveform else inputs**-0.5)
        if not reads_waveform:
            weights[f"{name}_bias"] = torch.zeros(outputs)
    return {name: values.requires_grad_() for name, values in weights.items()}


def entropy(logits: Tensor, labels: Tensor) -> Tensor:
    """Binary cross-entropy, summed over the labels in use and divided by about the cells in a batch."""
    mask = (labels != IGNORED).float()
    return (
        F.binary_cross_entropy_with_logits(logits, labels.clamp(min=0).float(), mask, reduction="sum") / 8000
    )


def fit(training_batches: Sequence[Batch], epochs: int) -> dict[str, Tensor]:
    torch.manual_seed(0)
    weights = initial_weights()
    optimizer = torch.optim.AdamW(weights.values(), weight_decay=0.01, fused=True)
    cycle = torch.optim.lr_scheduler.OneCycleLR(
        optimizer, 0.012, epochs * len(training_batches), pct_start=0.1
    )
    for epoch in range(epochs):
        errors = beats = 0
        for index in torch.randperm(len(training_batches)).tolist():
            cells, labels = training_batches[index]
            first, second, third, chosen = classify_candidates(weights, cells)
            chosen_labels = labels.gather(1, chosen)
            # Where a pair of cells holds a beat and a non-beat, the beat must win, to reach stage three.
            pairs, margin = labels.unflatten(1, (-1, 2)), second.unflatten(1, (-1, 2)).diff()[..., 0]
            pair_labels = torch.where(pairs.sum(2) == 1, pairs[..., 1], IGNORED)
            loss = 0.2 * entropy(first, labels) + 0.3 * entropy(second, labels) + entropy(margin, pair_labels)
            optimizer.zero_grad()
            (loss + entropy(third, chosen_labels)).backward()
            torch.nn.utils.clip_grad_norm_(weights.values(), 0.2)
            optimizer.step()
            cycle.step()
            beats += int((labels == 1).sum())
            errors += int(
                (labels == 1).sum()
                + ((third > 0) * ((chosen_labels == 0).int() - (chosen_labels == 1).int())).sum()
            )
        print(f"Epoch {epoch}: {errors / beats:.2%} missed or false detections per beat", flush=True)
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
