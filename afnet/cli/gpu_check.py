"""Test that a GPU agrees with the CPU at every stage, and print each speed-up: python -m afnet.gpu_check"""

import argparse
import time
from collections.abc import Callable, Sequence
from typing import Any

import torch

from afnet.cli.printing.console import show_log, user_errors
from afnet.cli.printing.results import as_table, emit
from afnet.errors import AfnetError
from afnet.models.file import load_pipeline, model_path
from afnet.output.progress import track
from afnet.signal.devices import resolve_device
from afnet.workflows.device_stages import Stage, stages

CPU = torch.device("cpu")
FEWEST_RECORDS = 8
COLUMNS = ("stage", "agreement", "needed", "cpu ms", "device ms", "speed-up", "verdict")


def compare(stage: Stage, device: torch.device, repeats: int) -> dict[str, Any]:
    """A row of the table. A stage that raises is a failed row, so that the others are still checked."""
    row = dict.fromkeys(COLUMNS) | {"stage": stage.name, "needed": stage.needed}
    try:
        reference, cpu_seconds = _timed(stage.on(CPU), CPU, repeats)
        result, seconds = _timed(stage.on(device), device, repeats)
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


def _timed(work: Callable[[], Any], device: torch.device, repeats: int) -> tuple[Any, float]:
    """The result, and the shortest of the first call and its repeats."""
    times = []
    for _ in range(1 + repeats):
        start = time.perf_counter()
        result = work()
        if device.type == "cuda":
            torch.cuda.synchronize(device)
        times.append(time.perf_counter() - start)
    return result, min(times)


def main(arguments: Sequence[str] | None = None) -> None:
    """Exits with 1 if there is no GPU, or if any stage differs."""
    parser = argparse.ArgumentParser(prog="python -m afnet.gpu_check", description=__doc__)
    parser.add_argument("--device", default="cuda", help="cuda or cuda:N; cpu tries out the check itself")
    parser.add_argument("--records", type=int, default=256, help="simulated strips in the batch")
    parser.add_argument("--repeats", type=int, default=3, help="timed calls after the first")
    parser.add_argument("--model", help="a model file or run folder, in place of the shipped model")
    options = parser.parse_args(arguments)
    if options.records < FEWEST_RECORDS or options.repeats < 0:
        parser.error(f"--records must be {FEWEST_RECORDS} or more, and --repeats 0 or more")
    show_log()
    with user_errors():
        if options.device != "cpu" and not torch.cuda.is_available():
            raise AfnetError(f"torch {torch.__version__} finds no CUDA GPU, so nothing was checked.")
        device = resolve_device(options.device)
        chosen = list(stages(options.records, load_pipeline(model_path(options.model))[0]))
        rows = [compare(stage, device, options.repeats) for stage in track(chosen, "Stages")]
        name = torch.cuda.get_device_name(device) if device.type == "cuda" else "The CPU itself (no GPU)"
        heading = f"{name} against {torch.get_num_threads()} CPU threads, on {options.records} strips"
        emit(f"{heading}\n\n{as_table(rows, COLUMNS)}", None)
        if failed := [row["stage"] for row in rows if row["verdict"] != "ok"]:
            raise AfnetError(f"{len(failed)} of {len(rows)} stages do not agree: {'; '.join(failed)}.")
