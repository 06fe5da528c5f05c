"""Replay a trace for a caller who keeps passing one strip at a time, where Python is much of the cost."""

import itertools
import logging
import warnings
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn

from afnet.signal.tracing import trace

log = logging.getLogger(__name__)

SMALL_BATCH_SAMPLES = 50_000
CALLS_BEFORE_TRACING = 64  # which lose about as much time as tracing takes


class TraceReplay:
    """Calls a module of (ecg, lengths). Its trace holds the same operations, and gives the same results."""

    def __init__(self, module: nn.Module) -> None:
        self.module, self.small_calls = module, itertools.count(1)
        self.traced: Callable[[Tensor, Tensor], Any] | None = None

    def __call__(self, ecg: Tensor, lengths: Tensor) -> Any:
        if ecg.device.type != "cpu" or ecg.numel() > SMALL_BATCH_SAMPLES:
            return self.module(ecg, lengths)
        if next(self.small_calls) == CALLS_BEFORE_TRACING:
            self.traced = _trace_or_none(self.module)
        if self.traced is None:
            return self.module(ecg, lengths)
        # Optimising would fuse operations, which rounds otherwise, and would start again at each new shape.
        with torch.jit.optimized_execution(False):
            return self.traced(ecg, lengths)


def _trace_or_none(module: nn.Module) -> torch.jit.ScriptModule | None:
    """torch has deprecated tracing. Without it, calls are only slower."""
    try:
        with warnings.catch_warnings(action="ignore"), torch.inference_mode(False), torch.no_grad():
            return trace(module, (torch.zeros(2, 4000, dtype=torch.float32), torch.tensor([4000, 3000])))
    except (AttributeError, RuntimeError) as error:
        log.debug("Going on without a trace: %s", error)
        return None
