"""Test that a GPU agrees with the CPU at every stage, and print each speed-up: python -m afnet.gpu_check"""

import argparse
from collections.abc import Sequence

from afnet.cli.printing.console import show_log, user_errors
from afnet.cli.printing.results import as_table, emit
from afnet.errors import AfnetError
from afnet.output.progress import track
from afnet.workflows.nccl import check_nccl

FEWEST_RECORDS = 8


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
        check_nccl()
        _check(options)


def _check(options: argparse.Namespace) -> None:
    # Importing torch fails if the wrong NCCL is installed, so `check_nccl` must run first.
    import torch

    from afnet.models.file import load_pipeline, model_path
    from afnet.signal.devices import resolve_device
    from afnet.workflows.device_comparison import COLUMNS, compare
    from afnet.workflows.device_stages import stages

    if options.device != "cpu" and not torch.cuda.device_count():
        raise AfnetError(f"torch {torch.__version__} finds no CUDA GPU, so nothing was checked.")
    device = resolve_device("cuda" if options.device == "auto" else options.device)
    all_stages = list(stages(options.records, load_pipeline(model_path(options.model))[0]))
    rows = [compare(stage, device, options.repeats) for stage in track(all_stages, "Stages")]
    name = torch.cuda.get_device_name(device) if device.type == "cuda" else "The CPU itself (no GPU)"
    heading = f"{name} against {torch.get_num_threads()} CPU threads, on {options.records} strips"
    emit(f"{heading}\n\n{as_table(rows, COLUMNS)}", None)
    if failed := [row["stage"] for row in rows if row["verdict"] != "ok"]:
        raise AfnetError(f"{len(failed)} of {len(rows)} stages do not agree: {'; '.join(failed)}.")
