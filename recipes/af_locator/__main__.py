"""Train the network that locates AF: `python -m recipes.af_locator OUTPUT.safetensors`.

Training needs ltafdb, afpdb, svdb, nsrdb, nsr2db, ptbxl, chapman and the recorded noise. No held-out person
is used. With `--validate` in place of an output, it scores the design on a fifth of the training people.
"""

import argparse

import safetensors.torch
import torch

from afnet.findings.af.network import interval_logits
from recipes.af_locator.examples import make_examples
from recipes.af_locator.fitting import fit, stacked
from recipes.af_locator.sources import Sources, load_sources

SCALE, STEPS = 1.2, 5000
VALIDATION_SCALE = 0.15


def validate(sources: Sources, scale: float, steps: int) -> None:
    """Print each output's sensitivity and specificity over the intervals of people left out of the fit."""
    weights = fit(make_examples(sources.group(validation=False), scale), steps)
    columns, present, labels = stacked(make_examples(sources.group(validation=True), VALIDATION_SCALE))
    predictions = interval_logits(weights, columns, present) > 0
    for name, predicted, label in zip(("AF", "true"), predictions.unbind(2), labels.unbind(2), strict=True):
        sensitivity, specificity = ((predicted[label == x] == x).float().mean() for x in (1, 0))
        print(f"{name} intervals: sensitivity {sensitivity:.3f}, specificity {specificity:.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    purpose = parser.add_mutually_exclusive_group(required=True)
    purpose.add_argument("output", nargs="?")
    purpose.add_argument("--validate", action="store_true")
    parser.add_argument("--scale", type=float, default=SCALE, help="A factor on the number of examples.")
    parser.add_argument("--steps", type=int, default=STEPS)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    if arguments.validate:
        validate(load_sources(), arguments.scale, arguments.steps)
    else:
        weights = fit(make_examples(load_sources(), arguments.scale), arguments.steps)
        safetensors.torch.save_file(weights, arguments.output)


if __name__ == "__main__":
    main()
