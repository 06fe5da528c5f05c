"""Write a whole model, raw ECG to probabilities, as a file that needs no afnet."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

import torch
from torch import Tensor, nn

from afnet.errors import AfnetError
from afnet.exporting.agreement import Exported, compare, example
from afnet.exporting.description import describe
from afnet.models.file import load_pipeline, model_path
from afnet.models.pipeline import Pipeline
from afnet.output.atomic import atomic_path
from afnet.signal.resampling import Resample
from afnet.signal.sampling_rate import check_sampling_rate

WRITERS = {"torchscript": "torchscript", "pt2": "pt2", "onnx": "onnx.writing"}


class Resampling(nn.Module):
    """A pipeline that takes ECG at `fs`."""

    def __init__(self, pipeline: Pipeline, fs: float) -> None:
        super().__init__()
        self.resample, self.pipeline = Resample(fs, pipeline.fs), pipeline

    def forward(self, ecg: Tensor, lengths: Tensor) -> Tensor:
        return self.pipeline(*self.resample(ecg.float(), lengths))


def export(
    model: str | Path | None, output: str | Path, *, to: str = "torchscript", fs: float | None = None
) -> float:
    """Export a model, and check the written file against it before keeping the file.

    The export takes float32 (batch, samples) in mV, and int64 (batch,) lengths. It returns
    float32 (batch, 4) in the order N, A, O, ~.

    Args:
        model: A model file, a run folder, or None for the shipped classifier.
        to: "torchscript", which `torch.jit.load` opens, "pt2", which `torch.export.load` opens, or "onnx".
        fs: The rate in Hz that the export takes and resamples from. By default the model's own.

    Returns:
        The largest difference in a probability that the check saw.
    """
    write = _writer(to)
    source = model_path(model)
    pipeline, about = load_pipeline(source)
    fs = pipeline.fs if fs is None else check_sampling_rate(fs)
    if Path(output).exists() and Path(output).samefile(source):
        raise AfnetError(f"{output} is the model itself. Choose another --output.")
    module = pipeline if fs == pipeline.fs else Resampling(pipeline, fs).eval()
    with atomic_path(output) as scratch, _quietly(), torch.no_grad():
        try:
            exported = write(module, example(fs), describe(about, fs, pipeline.fs), scratch)
            difference, acceptable = compare(exported, pipeline, fs, rounds_like_torch=to != "onnx")
        except (RuntimeError, AssertionError) as error:
            raise AfnetError(
                f"{source}: a part of this model does not export to {to}: {_cause(error)}"
            ) from error
        if not acceptable:
            raise AfnetError(
                f"{source}: its {to} export is off by {difference:.2g}, so {output} was not written. "
                "A custom feature or network may branch on a shape or a value."
            )
    return difference


def _writer(to: str) -> Callable[..., Exported]:
    if to not in WRITERS:
        raise AfnetError(f"There is no export format {to!r}. Choose one of {', '.join(WRITERS)}.")
    try:
        return import_module(f"afnet.exporting.{WRITERS[to]}").write
    except ModuleNotFoundError as error:
        if error.name not in ("onnx", "onnxruntime"):
            raise
        raise AfnetError(
            "An ONNX export needs afnet's extra `onnx`: pip install onnx onnxruntime."
        ) from error


def _cause(error: Exception) -> str:
    """TorchScript puts the cause after its traceback, and the others first."""
    lines = str(error).strip().splitlines() or [repr(error)]
    return lines[-1] if "TorchScript interpreter" in lines[0] else lines[0]


@contextmanager
def _quietly() -> Iterator[None]:
    """Tracing warns of whatever might not generalise. The check afterwards finds out whether it does."""
    with warnings.catch_warnings(), torch.jit.optimized_execution(False):
        warnings.simplefilter("ignore")
        yield
