"""Train the network that finds ventricular rhythms: `python -m recipes.ventricular FOLDER`.

The folder gets `weights.safetensors`, and with `--cross-validate` also a file without each fold's people.
Training needs cudb, svdb, challenge2015, cinc2017, ptbxl at 500 Hz, chapman and the recorded noise.
It learns from neither mitdb, cinc2011 nor the test people of `afnet.datasets.held_out`.
"""

import argparse
from pathlib import Path

import safetensors.torch
import torch

from recipes.ventricular.examples import Sampler
from recipes.ventricular.leads import FOLDS, all_leads
from recipes.ventricular.sources import load_sources
from recipes.ventricular.training import BATCH, fit


def weights_file(folder: Path, without_fold: int | None) -> Path:
    return folder / f"{'weights' if without_fold is None else f'without_fold_{without_fold}'}.safetensors"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--steps", type=int, default=2000, help=f"of {BATCH} strips")
    parser.add_argument("--cross-validate", action="store_true")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    arguments.folder.mkdir(parents=True, exist_ok=True)
    sources = load_sources(all_leads())
    print("Leads:", {group: len(members) for group, members in sources.items()}, flush=True)
    for fold in [None, *range(FOLDS * arguments.cross_validate)]:
        weights = fit(Sampler(sources, fold, seed=0), arguments.steps)
        safetensors.torch.save_file(weights, weights_file(arguments.folder, fold))


if __name__ == "__main__":
    main()
