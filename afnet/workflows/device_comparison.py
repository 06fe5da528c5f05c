"""Run a stage on the CPU and on another device, and compare the results and the times."""

import time
from collections.abc import Callable
from typing import Any

import torch

from afnet.signal.devices import CPU
from afnet.workflows.device_stages import Stage

COLUMNS = ("stage", "agreement", "needed", "cpu ms", "device ms", "speed-up", "verdict")


def compare(stage: Stage, device: torch.device, repeats: int) -> dict[str, Any]:
    """One row of the table. A stage that raises gives a failed row, so that later stages still run."""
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
    """The result of `work`, and the shortest time of 1 + `repeats` calls."""
    times = []
    for _ in range(1 + repeats):
        start = time.perf_counter()
        result = work()
        if device.type == "cuda":
            torch.cuda.synchronize(device)
        times.append(time.perf_counter() - start)
    return result, min(times)
