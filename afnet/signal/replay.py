"""Speed up repeated calls on single strips by replaying a trace, which avoids Python's overhead."""

import itertools
import logging
import warnings
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn

from afnet.signal.tracing import JIT_ERRORS, trace, without_optimiser

log = logging.getLogger(__name__)

SMALL_BATCH_SAMPLES = 50_000
CALLS_BEFORE_TRACING = 64  # the overhead of this many calls is about the cost of tracing


class TraceReplay:
    """Call a module on (ecg, lengths), and switch to its trace after many small batches on the CPU.

    The trace holds the same operations as the module, and gives the same results.
    """

    def __init__(self, module: nn.Module) -> None:
        self.module, self.small_calls = module, itertools.count(1)
        self.traced: Callable[[Tensor, Tensor], Any] | None = None

    def __call__(self, ecg: Tensor, lengths: Tensor) -> Any:
        if ecg.device.type != "cpu" or ecg.numel() > SMALL_BATCH_SAMPLES:
            return self.module(ecg, lengths)
        if next(self.small_calls) == CALLS_BEFORE_TRACING:
            self.traced = _trace_or_none(self.module)
        return (self.traced or self.module)(ecg, lengths)


def _trace_or_none(module: nn.Module) -> Callable[[Tensor, Tensor], Any] | None:
    """The module's trace, or None if tracing fails. torch has deprecated tracing, and it only adds speed."""
    try:
        with warnings.catch_warnings(action="ignore"), torch.inference_mode(False), torch.no_grad():
            example = torch.zeros(2, 4000, dtype=torch.float32), torch.tensor([4000, 3000])
            return without_optimiser(trace(module, example))
    except JIT_ERRORS as error:
        log.debug("Continuing without a trace: %s", error)
        return None
