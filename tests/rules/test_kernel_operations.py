"""Record the tensor operations of every feature family and detector, and check the rules for kernels."""

import functools
import inspect
from pathlib import Path
from typing import NamedTuple

import pytest
import torch
from torch.overrides import TorchFunctionMode

from afnet.beats.beat_types.typer import DETECTOR
from afnet.beats.catalog import DETECTORS
from afnet.beats.classification import beat_classifier
from afnet.datasets.simulator import simulate
from afnet.features.catalog import FAMILIES
from afnet.features.extractor import Extractor
from afnet.signal.batch import pad

HOST_READS = {"item", "tolist", "numpy", "__array__", "__bool__", "__int__", "__float__", "__index__"}
SUMS = {"sum", "nansum", "mean", "nanmean", "var", "std", "norm"}
KERNELS = [*(f"family {name}" for name in FAMILIES), *(f"detector {name}" for name in DETECTORS)]
KERNELS.append(f"types {DETECTOR}")


class Operation(NamedTuple):
    name: str
    caller: str
    rounded_terms: int  # The terms in each result of a float32 sum of non-integers; otherwise 0.


class OperationRecorder(TorchFunctionMode):
    def __init__(self):
        super().__init__()
        self.operations = []

    def __torch_function__(self, function, types, args=(), kwargs=None):
        result, name, terms = function(*args, **(kwargs or {})), function.__name__, 0
        # Whole numbers add up exactly in any order.
        if name in SUMS and result.dtype == torch.float32 and args[0].float().nan_to_num(0).frac().any():
            terms = args[0].numel() // result.numel()
        frame = inspect.currentframe().f_back
        while frame.f_globals["__name__"].startswith("torch"):
            frame = frame.f_back
        caller = f"{Path(frame.f_code.co_filename).stem}.{frame.f_code.co_name}"
        self.operations.append(Operation(name, caller, terms))
        return result


@functools.cache
def operations(kernel):
    """The kernel's operations on a small batch, and on a batch with more records, samples and beats."""
    kind, name = kernel.split()
    extractor = Extractor(300, [name]) if kind == "family" else Extractor(300, [], name)
    extractor = beat_classifier(name, 300, torch.device("cpu")) if kind == "types" else extractor
    recorders = OperationRecorder(), OperationRecorder()
    for recorder, batch in zip(recorders, ({"A": 12, "O": 9}, {"A": 31, "O": 20, "N": 9}), strict=True):
        ecg, lengths = pad([simulate(label, seconds=s, seed=1).signal for label, s in batch.items()])
        with torch.no_grad(), recorder:
            extractor(ecg, lengths)
    return [recorder.operations for recorder in recorders]


@pytest.mark.parametrize("kernel", KERNELS)
def test_no_loop_over_records_beats_or_samples(kernel):
    small, large = ([(step.caller, step.name) for step in steps] for steps in operations(kernel))
    assert small and small == large


@pytest.mark.parametrize("kernel", KERNELS)
def test_only_trim_and_sort_last_axis_read_the_host(kernel):
    """Both read values only on the CPU, so the tests on the meta device cannot see such reads."""
    readers = {step.caller for step in operations(kernel)[0] if step.name in HOST_READS}
    assert readers == {"batch.trim", "batch.sort_last_axis"}


@pytest.mark.parametrize("kernel", KERNELS)
def test_sums_over_padded_axes_run_in_float64(kernel):
    pairs = zip(*operations(kernel), strict=True)
    padded = {a.caller for a, b in pairs if 0 < a.rounded_terms < b.rounded_terms}
    assert not padded
