"""Train the QRS classifier of the `judged` detector: `python -m recipes.judge OUTPUT.safetensors`.

Training needs chapman, afpdb, cinc2017 and the recorded noise. It reads neither mitdb nor any rhythm label.
"""

import argparse

import safetensors.torch
import torch

from recipes.judge.examples import augmented_strip
from recipes.judge.sources import SOURCES
from recipes.judge.training import BATCH, batches, fit


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output")
    parser.add_argument("--batches", type=int, default=1500, help=f"of {BATCH} strips")
    parser.add_argument("--epochs", type=int, default=8)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    sources, shares = [list(source()) for source in SOURCES], list(SOURCES.values())
    examples = batches(lambda rng, fs: augmented_strip(rng, sources, shares, fs), arguments.batches, 0)
    safetensors.torch.save_file(fit(examples, arguments.epochs), arguments.output)


if __name__ == "__main__":
    main()
