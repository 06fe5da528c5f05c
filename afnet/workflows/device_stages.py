"""Every stage of the pipeline, prepared so that it can run on any device from the same inputs."""

import copy
import dataclasses
import inspect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from afnet.beats.catalog import DETECTORS
from afnet.beats.series import Beats
from afnet.classes import CLASSES
from afnet.datasets.demo import FS, LABEL_CYCLE
from afnet.datasets.simulator import simulate
from afnet.features.catalog import FAMILIES, families_of
from afnet.features.columns import stack_columns
from afnet.features.extractor import Extractor, SelectColumns
from afnet.learners.boosting import Boosting
from afnet.models.pipeline import Pipeline
from afnet.models.storable import KINDS
from afnet.runs.examples import FitContext
from afnet.signal.batch import pad
from afnet.signal.batch_loop import run_single_batch
from afnet.signal.resampling import Resample
from afnet.strips.model import class_probabilities

NETWORK_STEPS = 256
FEWEST_SEQUENCES = 64  # with fewer, one maximum that rounding moves can change a gradient by a tenth
ROWS_PER_RECORD = 16  # noisy copies of each row, which give the trees a table of realistic size
XGBOOST_ROUNDS = 50


def fraction_close(reference: Tensor, other: Tensor, tolerance: float = 1e-3) -> float:
    """The share of values that differ by at most `tolerance` times their column's typical magnitude.

    Positions that are NaN on both sides, such as padding, are not counted. The CPU trims its padding, so the
    lengths may differ.
    """
    a, b = (x.detach().cpu().double() for x in (reference, other))
    if a.ndim == 3:
        steps = max(a.shape[1], b.shape[1])
        a, b = (F.pad(x, (0, 0, 0, steps - x.shape[1]), value=torch.nan) for x in (a, b))
    if a.shape != b.shape:
        return 0.0
    typical = a.nan_to_num(torch.nan, torch.nan, torch.nan).abs().flatten(0, -2).nanmean(0)
    close = (a == b) | ((a - b).abs() <= tolerance * torch.maximum(typical, a.abs().nan_to_num(0, 0, 0)))
    counted = ~(a.isnan() & b.isnan())
    return float(close[counted].double().mean()) if counted.any() else 0.0


def gradient_agreement(reference: Sequence[Tensor], other: Sequence[Tensor]) -> float:
    """One minus the largest relative error, in norm, among a network's gradients.

    Gradients cannot agree value by value: rounding flips ReLUs and maxima, and most values are sums that
    nearly cancel. A tiny gradient is measured against a hundredth of the total norm.
    """
    pairs = [(a.cpu().double(), b.cpu().double()) for a, b in zip(reference, other, strict=True)]
    sizes, errors = torch.tensor([[a.norm(), (a - b).norm()] for a, b in pairs]).T
    worst = (errors / sizes.clamp(min=0.01 * sizes.norm())).max()
    return float((1 - worst).nan_to_num(0).clamp(min=0))


def beat_agreement(reference: Beats, other: Beats) -> float:
    """The share of either side's beats that the other side has too, within a sample."""
    found = [
        np.isin(a, np.concatenate([b - 1, b, b + 1]))
        for pair in zip(reference.to_arrays(), other.to_arrays(), strict=True)
        for a, b in (pair, pair[::-1])
    ]
    return float(np.concatenate(found).mean())


def same_class(reference: nn.Module, other: nn.Module, table: Tensor) -> float:
    """The share of rows on which two fits predict the same class.

    XGBoost bins values differently on a GPU, so the trees themselves cannot be compared.
    """
    return float((reference(table).argmax(1) == other(table).argmax(1)).double().mean())


@dataclass(frozen=True)
class Stage:
    """One stage to compare between devices.

    Attributes:
        name: The stage's name in the table.
        on: Moves the inputs to a device, and returns the function to time.
        agreement: Takes two results, and returns their agreement from 0 to 1.
        needed: The agreement that passes. It is under 1, because rounding may move a value across a
            threshold.
    """

    name: str
    on: Callable[[torch.device], Callable[[], Any]]
    agreement: Callable[[Any, Any], float] = fraction_close
    needed: float = 0.99


def stages(records: int, pipeline: Pipeline) -> Iterator[Stage]:
    """Yield every stage. Each takes its inputs from the CPU, so a fault shows only where it arises."""
    labels = [LABEL_CYCLE[row % len(LABEL_CYCLE)] for row in range(records)]
    signals = [simulate(label, seconds=30 - row % 7, seed=row).signal for row, label in enumerate(labels)]
    signals[0][3000:3600], signals[1][2000] = np.nan, 50.0  # a gap and a spike
    ecg, lengths = pad(signals)
    columns = SelectColumns("core36")
    extractor = Extractor(FS, families_of(columns.names))
    strips = extractor.strips(ecg, lengths)
    # cuDNN's algorithms round differently, and the differences accumulate over a network's layers.
    roughly = partial(fraction_close, tolerance=2e-2)

    yield Stage("resampling", _call(Resample(FS, 250), ecg, lengths, keep=lambda out: out[0].view(-1, 1)))
    yield Stage("repair", _call(extractor.repair, ecg, lengths, keep=lambda out: out.ecg.reshape(-1, 1)))
    for name, detector in DETECTORS.items():
        yield Stage(f"detector {name}", _call(detector(FS), strips.signal), beat_agreement)
    for name, family in FAMILIES.items():
        built = family(FS)
        yield Stage(f"features {name}", _call(built, strips, keep=partial(stack_columns, built)))
    shape = max(records, FEWEST_SEQUENCES), NETWORK_STEPS, 1
    sequences = torch.randn(shape, generator=torch.Generator().manual_seed(0))
    sequences[::2, NETWORK_STEPS // 2 :] = torch.nan
    for name, network in _networks():
        yield Stage(f"network {name}", _call(network, sequences, keep=lambda out: out.softmax(-1)), roughly)
        yield Stage(
            f"network {name}, gradients", partial(_gradients, network, sequences), gradient_agreement, 0.8
        )

    table = columns(extractor.features(strips)).repeat(ROWS_PER_RECORD, 1)
    table *= 1 + 0.05 * torch.randn(table.shape, generator=torch.Generator().manual_seed(0))
    classes = np.tile([CLASSES.index(label) for label in labels], ROWS_PER_RECORD)
    fit = partial(Boosting("core36", XGBOOST_ROUNDS, {}).fit_table, table.numpy(), classes, columns.names)
    yield Stage("trees", _call(fit(FitContext()), table))
    yield Stage(
        "XGBoost fit", lambda at: lambda: fit(FitContext(device=at)), partial(same_class, table=table)
    )
    yield Stage("whole model, from arrays", partial(_classify, pipeline, signals), roughly, 0.95)


def _copy_to(value: Any, device: torch.device) -> Any:
    """A copy on `device`. A copy of `Strips` drops the intermediate results that families share."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        parts = {name: _copy_to(part, device) for name, part in vars(value).items() if name != "_shared"}
        return type(value)(**parts)
    return value.to(device) if isinstance(value, Tensor) else value


def _call(
    module: nn.Module, *inputs: Any, keep: Callable[[Any], Any] = lambda result: result
) -> Callable[[torch.device], Callable[[], Any]]:
    def on(device: torch.device) -> Callable[[], Any]:
        on_device, placed = copy.deepcopy(module).to(device).eval(), [_copy_to(x, device) for x in inputs]
        work = torch.no_grad()(lambda: keep(on_device(*(_copy_to(x, device) for x in placed))))
        return partial(run_single_batch, work, device)

    return on


def _networks() -> Iterator[tuple[str, nn.Module]]:
    """Each kind that a `Network` learner can train, without the dropout that would differ by device."""
    for name, kind in KINDS.items():
        arguments = inspect.signature(kind).parameters
        if [key for key, argument in arguments.items() if argument.default is argument.empty] == ["inputs"]:
            torch.manual_seed(0)
            yield name, kind(inputs=1, **({"dropout": 0.0} if "dropout" in arguments else {}))


def _gradients(network: nn.Module, sequences: Tensor, device: torch.device) -> Callable[[], Sequence[Tensor]]:
    """A function that computes the gradients in training mode, where cuDNN may use TensorFloat-32."""
    on_device, x = copy.deepcopy(network).to(device).train(), sequences.to(device)

    def step() -> Sequence[Tensor]:
        loss = -on_device(x).log_softmax(-1)[..., 0].mean()
        return torch.autograd.grad(loss, list(on_device.parameters()), materialize_grads=True)

    return step


def _classify(
    pipeline: Pipeline, signals: Sequence[np.ndarray], device: torch.device
) -> Callable[[], Tensor]:
    on_device = copy.deepcopy(pipeline).to(device)
    return lambda: torch.from_numpy(class_probabilities(on_device, signals, FS, device))
