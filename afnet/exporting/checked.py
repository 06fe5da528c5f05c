"""Write a whole model, raw ECG to probabilities, as a file that needs only torch."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from afnet.classes import CLASSES
from afnet.datasets.simulator import simulate
from afnet.errors import AfnetError
from afnet.models.file import load_pipeline, model_path
from afnet.models.pipeline import Pipeline
from afnet.output.atomic import atomic_path
from afnet.signal.batch import pad
from afnet.strips.model import class_probabilities

TOLERANCE = 1e-4
FORMATS = ("torchscript", "pt2")


def export(model: str | Path | None, output: str | Path, *, to: str = "torchscript") -> float:
    """Export a model, and check the written file against it before keeping the file.

    The exported module takes float32 (batch, samples) in mV at the model's rate, and int64 (batch,)
    lengths. It returns float32 (batch, 4) in the order N, A, O, ~.

    Args:
        model: A model file, a run folder, or None for the shipped classifier.
        to: "torchscript", which `torch.jit.load` opens, or "pt2", which `torch.export.load` opens.

    Returns:
        The largest difference in a probability that the check saw.
    """
    if to not in FORMATS:
        raise AfnetError(f"There is no export format {to!r}. Choose {' or '.join(FORMATS)}.")
    write = import_module(f"afnet.exporting.{to}").write
    source = model_path(model)
    pipeline, _ = load_pipeline(source)
    if Path(output).exists() and Path(output).samefile(source):
        raise AfnetError(f"{output} is the model itself. Choose another --output.")
    with atomic_path(output) as scratch, _quietly(), torch.no_grad():
        try:
            difference = largest_difference(write(pipeline, _example(pipeline), scratch), pipeline)
        except (RuntimeError, AssertionError) as error:
            cause = str(error).strip().splitlines()[0]
            raise AfnetError(f"{source}: a part of this model does not export to {to}: {cause}") from error
        if not difference <= TOLERANCE:
            raise AfnetError(
                f"{source}: its {to} export is off by {difference:.2g}, so {output} was not written. "
                "A custom feature or network may branch on a shape or a value."
            )
    return difference


def _example(pipeline: Pipeline) -> tuple[Tensor, Tensor]:
    return pad([simulate("N", seconds=seconds, fs=pipeline.fs).signal for seconds in (43, 17, 29)])


def largest_difference(exported: nn.Module, pipeline: Pipeline) -> float:
    """Over batches unlike the example: other sizes and lengths, every class, a gap, a flat line, a stub."""
    fs = pipeline.fs
    strips = [
        simulate(label, seconds=9 + 17 * n, fs=fs, seed=n + 1).signal for n, label in enumerate(CLASSES)
    ]
    gap = strips[1].copy()
    gap[round(5 * fs) : round(7 * fs)] = np.nan
    differences = []
    for signals in ([*strips, gap, np.zeros(round(10 * fs))], strips[:1], [strips[0][:20], strips[0][:9]]):
        expected = class_probabilities(pipeline, signals, fs, torch.device("cpu"))
        differences.append(np.abs(exported(*pad(signals)).numpy() - expected).max())
    return float(np.max(differences))


@contextmanager
def _quietly() -> Iterator[None]:
    """Tracing warns of whatever might not generalise. The check afterwards finds out whether it does."""
    with warnings.catch_warnings(), torch.jit.optimized_execution(False):
        warnings.simplefilter("ignore")
        yield
