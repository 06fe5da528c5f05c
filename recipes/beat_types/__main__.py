"""Train the network that classifies beats: `python -m recipes.beat_types OUTPUT.safetensors`.

Training needs mitdb, svdb, ltafdb, ptbxl, chapman and the recorded noise. No held-out person is used.
With `--cross-validate` in place of an output, it scores the design on two folds of the training people.
"""

import argparse
import zlib
from collections.abc import Sequence

import numpy as np
import safetensors.torch
import torch

from afnet.beats.beat_types.typer import DETECTOR, BeatTyper
from afnet.beats.catalog import build_detector
from afnet.metrics.beat_types import confusion_matrix, outcome_counts, rates, reference_classes
from afnet.signal.batch import pad
from afnet.signal.repair import Repair
from recipes.beat_types import sources
from recipes.beat_types.examples import Examples, training_examples
from recipes.beat_types.fitting import fit

STEPS, FOLDS = 1600, 2


def cross_validate(examples: Sequence[Examples], rhythms: Sequence[sources.Source], steps: int) -> None:
    """Print the EC57 statistics of the first lead of each Holter recording, by a fit that left it out."""
    recordings = list(sources.training_recordings())
    folds = {person: zlib.crc32(person.encode()) % FOLDS for one in examples for person in one.people}
    folds |= {f"{database}/{one.person}": index % FOLDS for index, (database, one) in enumerate(recordings)}
    matrices: dict[str, list[np.ndarray]] = {}
    for fold in range(FOLDS):
        weights = fit(examples, rhythms, steps, [person for person in folds if folds[person] == fold])
        for database, one in recordings[fold::FOLDS]:
            signal = Repair(one.fs)(*pad([one.load_leads()[0]]))
            beats = build_detector(DETECTOR, one.fs)(signal)
            (found,) = beats.to_arrays()
            types = BeatTyper(one.fs, weights)(signal, beats)[0, : len(found)].argmax(1).numpy()
            matrix = confusion_matrix(
                one.beats, reference_classes(one.symbols), found, types, one.fs, one.vf_episodes
            )
            matrices.setdefault(database, []).append(matrix)
    for database, of_database in matrices.items():
        for kind, counts in outcome_counts(np.sum(of_database, 0)).items():
            print(database, kind, *(f"{name} {value:.3f}" for name, value in rates(counts).items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    purpose = parser.add_mutually_exclusive_group(required=True)
    purpose.add_argument("output", nargs="?")
    purpose.add_argument("--cross-validate", action="store_true")
    parser.add_argument("--steps", type=int, default=STEPS)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    holters, ecgs, rhythms = sources.holters(), sources.twelve_leads(), sources.rhythms()
    examples = training_examples(holters, ecgs, rhythms)
    torch.set_flush_denormal(True)
    if arguments.cross_validate:
        cross_validate(examples, rhythms, arguments.steps)
    else:
        safetensors.torch.save_file(fit(examples, rhythms, arguments.steps), arguments.output)


if __name__ == "__main__":
    main()
