"""`afnet export`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from afnet.cli import options
from afnet.cli.printing.results import emit
from afnet.output.printable import printable
from afnet.settings.plugins import import_plugins


class Target(StrEnum):
    torchscript = "torchscript"
    pt2 = "pt2"
    onnx = "onnx"


def export(
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", parser=options.path, help="The file to write.")
    ],
    model: Annotated[
        str, Argument(metavar="MODEL", help="A model file, a run folder, or the word `shipped`.")
    ] = options.SHIPPED,
    to: Annotated[
        Target, Option("--to", case_sensitive=False, help="TorchScript, a torch.export program, or ONNX.")
    ] = Target.torchscript,
    fs: Annotated[
        float | None,
        Option(
            "--fs",
            metavar="HZ",
            help="Take ECG at this rate, and resample it to the model's inside the file.",
        ),
    ] = None,
    plugin: options.Plugins = None,
) -> None:
    """Write a whole model as one file that needs only torch, or only an ONNX runtime.

    The exported file takes raw ECG and returns class probabilities. It describes its own leads, classes
    and thresholds, and is checked against the source model before it is written.
    """
    from afnet.cli.guards.outputs import check_outputs
    from afnet.exporting.agreement import TOLERANCE
    from afnet.exporting.exporter import export as export_model
    from afnet.models.file import model_path

    source = options.chosen_model(model)
    check_outputs([output], [model_path(source)])
    import_plugins(plugin)
    difference = export_model(source, output.resolve(), to=to.value, fs=fs)
    why = " Rounding changes the model's own probabilities as much." if difference > TOLERANCE else ""
    emit(
        f"Wrote {printable(output)}. Largest difference from the source model: {difference:.1e}.{why}\n", None
    )
