"""Write a whole model, from raw ECG to probabilities, as a file that runs without afnet."""

import io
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
from afnet.io.overwrite_guard import check_replaceable
from afnet.models.file import load_pipeline, model_path
from afnet.models.pipeline import Pipeline
from afnet.output.atomic import write_bytes
from afnet.signal.resampling import Resample
from afnet.signal.sampling_rate import check_sampling_rate

WRITERS = {"torchscript": "torchscript", "pt2": "pt2", "onnx": "onnx.writing"}


class Resampling(nn.Module):
    """Resamples ECG from `fs` Hz to a pipeline's own rate, and then runs the pipeline."""

    def __init__(self, pipeline: Pipeline, fs: float) -> None:
        super().__init__()
        self.resample, self.pipeline = Resample(fs, pipeline.fs), pipeline

    def forward(self, ecg: Tensor, lengths: Tensor) -> Tensor:
        return self.pipeline(*self.resample(ecg.float(), lengths))


def export(
    model: str | Path | None, output: str | Path, *, to: str = "torchscript", fs: float | None = None
) -> float:
    """Export a model, from raw ECG to class probabilities, as a file that runs without afnet.

    The written file is run on synthetic ECG and compared with the model. It is kept only if every probability
    agrees within 1e-4. An ONNX export may differ by more where rounding alone changes the model's own output.

    The export takes `ecg`, float32 (batch, samples) in mV with NaN in gaps, and `lengths`, int64 (batch,) in
    samples. A batch may be at most 330 s long. The export returns float32 (batch, 4) probabilities in the
    order N, A, O, ~. Its sampling rate, classes and data credits are stored in it as `afnet.json`.

    Args:
        model: A model file, a run folder, or None for the shipped classifier.
        output: The file to write. It may replace an earlier export, but never a recording or a model file.
        to: The format. `torch.jit.load` opens "torchscript", `torch.export.load` opens "pt2", and
            onnxruntime opens "onnx". Writing ONNX needs the packages onnx and onnxruntime.
        fs: The sampling rate of the export's input, in Hz. The export resamples to the model's own rate,
            which is the default.

    Returns:
        The largest difference in any probability between the export and the model during the check.

    Raises:
        AfnetError: If the model cannot be read, `to` or `fs` is invalid, `output` is the model itself, the
            model uses an operation that the format lacks, or the export disagrees with the model.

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
    source = model_path(model)
    pipeline, about = load_pipeline(source)
    fs = pipeline.fs if fs is None else check_sampling_rate(fs)
    if Path(output).exists() and Path(output).samefile(source):
        raise AfnetError(f"{output} is the model itself. Choose another --output.")
    check_replaceable(Path(output))
    module = pipeline if fs == pipeline.fs else Resampling(pipeline, fs).eval()
    content = io.BytesIO()  # in memory, so that a process that is killed during the check leaves no file
    with _quietly(), torch.no_grad():
        try:
            exported = write(module, example(fs), describe(about, fs, pipeline.fs), content)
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
    write_bytes(output, content.getvalue())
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
    """The line that names an error's cause. TorchScript puts it last, and other errors put it first."""
    lines = str(error).strip().splitlines() or [repr(error)]
    return lines[-1] if "TorchScript interpreter" in lines[0] else lines[0]


@contextmanager
def _quietly() -> Iterator[None]:
    """Hide tracing's warnings that a trace might not generalise. The check after writing tests that."""
    with warnings.catch_warnings(), torch.jit.optimized_execution(False):
        warnings.simplefilter("ignore")
        yield
