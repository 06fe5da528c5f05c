"""Write a whole model, from raw ECG to probabilities, as a file that runs without afnet."""

import copy
import io
import os
import warnings
from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from afnet.errors import AfnetError
from afnet.exporting.agreement import Exported, compare, example
from afnet.exporting.causes import cause_of
from afnet.exporting.description import describe
from afnet.models.file import load_pipeline, model_path
from afnet.models.pipeline import Pipeline
from afnet.output.atomic import write_bytes
from afnet.overwrite_guard import check_replaceable
from afnet.signal.resampling import Resample, resample_leads
from afnet.signal.sampling_rate import check_sampling_rate
from afnet.signal.tracing import can_trace
from afnet.strips.model import Model

WRITERS = {"torchscript": "torchscript", "pt2": "pt2", "onnx": "onnx.writing"}
WAYS_OUT = {
    "torchscript": "Replace that operation, or try --to pt2.",
    "pt2": "Replace that operation, or try --to torchscript.",
    "onnx": "Replace that operation, or use --to torchscript or --to pt2, which keep torch's own operations.",
}
# The newest version with which TorchScript exports have been tested.
TORCH_WITH_JIT = 'torch 2.13 (pip install "torch==2.13.*")'


class Resampling(nn.Module):
    """Resamples ECG from `fs` Hz to a pipeline's own rate, and then runs the pipeline."""

    def __init__(self, pipeline: Pipeline, fs: float) -> None:
        super().__init__()
        self.resample, self.pipeline = Resample(fs, pipeline.fs), pipeline

    def forward(self, ecg: Tensor, lengths: Tensor) -> Tensor:
        if self.pipeline.layout.channels:
            return self.pipeline(*resample_leads(self.resample, ecg.float(), lengths))
        return self.pipeline(*self.resample(ecg.float(), lengths))


def export(
    model: Model | str | Path | None, output: str | Path, *, to: str = "torchscript", fs: float | None = None
) -> float:
    """Export a model, from raw ECG to class probabilities, as a file that runs without afnet.

    The written file is run on synthetic ECG and compared with the model. It is kept only if every probability
    agrees within 1e-4. An ONNX export may differ by more where rounding alone changes the model's own output.

    The export takes `ecg`, float32 (batch, samples) in mV with NaN in gaps, and `lengths`, int64 (batch,) in
    samples. For a model trained with `data.channels`, `ecg` is (batch, leads, samples). A batch may be at
    most 330 s long. The export returns float32 (batch, classes) probabilities. A record that the model cannot
    read gets the task's unreadable class, or a row of NaN if the task has none. The sampling rate, leads,
    classes, thresholds and data credits are stored in the export as `afnet.json`.

    Args:
        model: A `Model`, a model file, a run folder, or None for the shipped classifier.
        output: The file to write. It may replace an earlier export, but never a recording or a model file.
        to: The format. `torch.jit.load` opens "torchscript", `torch.export.load` opens "pt2", and
            onnxruntime opens "onnx". Writing ONNX needs afnet's `onnx` extra.
        fs: The sampling rate of the export's input, in Hz. The export resamples to the model's own rate,
            which is the default.

    Returns:
        The largest difference in any probability between the export and the model during the check.

    Raises:
        AfnetError: If the model cannot be read, `to` or `fs` is invalid, `output` is the model itself, the
            model uses an operation that the format lacks, the export disagrees with the model, or the format
            is TorchScript and this version of torch no longer has it.

    Examples:
        Exporting takes several seconds, so the doctests skip these lines.

        >>> import afnet, torch
        >>> from sleepecg import get_toy_ecg
        >>> ecg, fs = get_toy_ecg()
        >>> afnet.export(None, "model.pt", fs=fs) <= 1e-4  # doctest: +SKIP
        True
        >>> strip = torch.tensor(ecg[: 30 * int(fs)], dtype=torch.float32)
        >>> torch.jit.load("model.pt")(strip[None], torch.tensor([len(strip)])).shape  # doctest: +SKIP
        torch.Size([1, 4])
    """
    write = _writer(to)
    source, pipeline, about = _pipeline_on_cpu(model)
    fs = pipeline.fs if fs is None else check_sampling_rate(fs)
    if Path(output).exists() and source.exists() and Path(output).samefile(source):
        raise AfnetError(f"{output} is the model itself. Choose another --output.")
    check_replaceable(Path(output))
    description = describe(about, fs, pipeline.fs, pipeline.task, pipeline.layout)
    module = pipeline if fs == pipeline.fs else Resampling(pipeline, fs).eval()
    content = io.BytesIO()  # in memory, so that a process that is killed during the check leaves no file
    # Tracing warns that a trace might not generalise. The check after writing tests that.
    with warnings.catch_warnings(action="ignore"), torch.no_grad():
        try:
            exported = write(module, example(fs, len(description.leads)), description, content)
            difference, fault = compare(exported, pipeline, description, rounds_like_torch=to != "onnx")
        except Exception as error:  # torch's exporters raise errors of every type
            raise AfnetError(
                f"{source}: a part of this model does not export to {to}: {cause_of(error)} {_way_out(to)}"
            ) from error
    if fault:
        raise AfnetError(
            f"{source}: its {to} export {fault}, so {output} was not written. A custom feature or network "
            "may branch on a shape or a value, or its result may depend on the padding after a record."
        )
    write_bytes(output, content.getvalue())
    return difference


def _pipeline_on_cpu(model: Model | str | Path | None) -> tuple[Path, Pipeline, Mapping[str, Any]]:
    """The model's file, a pipeline that the export may change, and the metadata about its training."""
    if isinstance(model, Model):
        return Path(model.path), copy.deepcopy(model.pipeline).cpu(), model.about
    if not isinstance(model, str | os.PathLike | None):
        raise AfnetError(f"Export an afnet.Model, a model file or a run folder, not {type(model).__name__}.")
    path = model_path(None if model is None else Path(model))
    return path, *load_pipeline(path)


def _way_out(to: str) -> str:
    if not can_trace():
        other = "use --to pt2, " * (to == "onnx")
        return f"Replace that operation, {other}or try {TORCH_WITH_JIT}, which still has torch.jit."
    return WAYS_OUT[to]


def _writer(to: str) -> Callable[..., Exported]:
    if to not in WRITERS:
        raise AfnetError(f"There is no export format {to!r}. Choose one of {', '.join(WRITERS)}.")
    if to == "torchscript" and not (can_trace() and all(hasattr(torch.jit, f) for f in ("script", "save"))):
        raise AfnetError(
            f"A TorchScript export needs torch.jit, which torch {torch.__version__} lacks. "
            f"Export with {TORCH_WITH_JIT}, or use --to pt2 or --to onnx."
        )
    try:
        return import_module(f"afnet.exporting.{WRITERS[to]}").write
    except ModuleNotFoundError as error:
        if error.name not in ("onnx", "onnxruntime"):
            raise
        raise AfnetError(
            "An ONNX export needs afnet's extra `onnx`: pip install onnx onnxruntime onnxscript."
        ) from error
