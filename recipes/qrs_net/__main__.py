"""Train the `qrs_net` detector from the weights of `judged`: `python -m recipes.qrs_net OUTPUT.safetensors`.

Training needs ptbxl at 500 Hz, chapman, svdb, cudb, afpdb, cinc2017 and the recorded noise. It uses neither
mitdb nor the test people of `afnet.datasets.held_out`.
"""

import argparse
from functools import partial

import safetensors.torch
import torch

from recipes.judge.training import BATCH, Batch, batches
from recipes.qrs_net.examples import NOISY, QUIET, augmented_strip
from recipes.qrs_net.fitting import fit
from recipes.qrs_net.sources import Sources, load_sources


def mixed_batches(sources: Sources, count: int) -> list[Batch]:
    """Half of the batches are quiet, and half are noisy."""
    return [
        batch._replace(false_beat_cost=mixture.false_beat_cost)
        for seed, mixture in enumerate((QUIET, NOISY))
        for batch in batches(partial(augmented_strip, sources=sources, mixture=mixture), count // 2, seed)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output")
    parser.add_argument("--batches", type=int, default=1600, help=f"of {BATCH} strips")
    parser.add_argument("--epochs", type=int, default=5)
    parser.add_argument(
        "--without-folds", type=int, nargs="+", default=[], help="of PTB-XL, for cross-validation"
    )
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    sources = load_sources(arguments.without_folds)
    print("Strips:", {kind: len(strips) for kind, strips in sources.strips.items()}, flush=True)
    examples = mixed_batches(sources, arguments.batches)
    safetensors.torch.save_file(fit(examples, arguments.epochs), arguments.output)


if __name__ == "__main__":
    main()
