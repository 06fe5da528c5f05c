"""Run a stage on the CPU and on another device, and set the two side by side."""

import time
from collections.abc import Callable
from typing import Any

import torch

from afnet.signal.devices import CPU
from afnet.workflows.device_stages import Stage

COLUMNS = ("stage", "agreement", "needed", "cpu ms", "device ms", "speed-up", "verdict")


def compare(stage: Stage, device: torch.device, repeats: int) -> dict[str, Any]:
    """A row of the table. A stage that raises is a failed row, so that the others are still checked."""
    row = dict.fromkeys(COLUMNS) | {"stage": stage.name, "needed": stage.needed}
    try:
        reference, cpu_seconds = _result_and_seconds(stage.on(CPU), CPU, repeats)
        result, seconds = _result_and_seconds(stage.on(device), device, repeats)
        agreement = stage.agreement(reference, result)
    except Exception as error:
        return row | {"verdict": f"FAILED: {error!r:.200}"}
    return row | {
        "agreement": agreement,
        "cpu ms": 1000 * cpu_seconds,
        "device ms": 1000 * seconds,
        "speed-up": cpu_seconds / seconds,
        "verdict": "ok" if agreement >= stage.needed else "DIFFERS",
    }


def _result_and_seconds(work: Callable[[], Any], device: torch.device, repeats: int) -> tuple[Any, float]:
    """The result, and the shortest of the first call and its repeats."""
    times = []
    for _ in range(1 + repeats):
        start = time.perf_counter()
        result = work()
        if device.type == "cuda":
            torch.cuda.synchronize(device)
        times.append(time.perf_counter() - start)
    return result, min(times)
