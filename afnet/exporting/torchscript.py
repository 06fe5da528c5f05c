"""Write a module as TorchScript that runs on whichever device it is loaded to."""

import io
import zipfile
from typing import Any

import torch
from torch import Tensor, nn

from afnet.exporting.agreement import Exported
from afnet.exporting.description import BAD_LENGTHS, FILE_NAME, Description
from afnet.signal.tracing import trace, without_optimiser


class Guarded(nn.Module):
    """Checks the inputs and then runs the trace. It is scripted, because a trace cannot hold a branch.

    Its attributes repeat what a program needs of the description, since C++ has no JSON parser at hand.
    """

    classes: list[str]
    leads: list[str]
    thresholds: list[float]

    def __init__(self, traced: nn.Module, description: Description) -> None:
        super().__init__()
        self.traced, self.max_samples = traced, description.max_samples
        self.fs, self.leads = description.fs, description.leads
        self.optional_leads, self.multi_label = description.optional_leads, description.multi_label
        self.classes, self.thresholds = description.classes, description.thresholds or []
        self.too_long, self.bad_shapes = description.too_long, description.bad_shapes
        self.bad_lengths = BAD_LENGTHS

    def forward(self, ecg: Tensor, lengths: Tensor) -> Tensor:
        leads = len(self.leads)
        fits = ecg.dim() == 2 if leads == 0 else ecg.dim() == 3 and ecg.size(1) == leads
        if not fits or ecg.numel() == 0 or lengths.dim() != 1 or lengths.size(0) != ecg.size(0):
            raise ValueError(self.bad_shapes)
        if ecg.size(-1) > self.max_samples:
            raise ValueError(self.too_long)
        if not lengths.is_meta and bool(((lengths < 0) | (lengths > ecg.size(-1))).any()):
            raise ValueError(self.bad_lengths)
        return self.traced(ecg, lengths.to(ecg.device))


def _use_input_device(traced: "torch.jit.ScriptModule") -> None:
    """Rewrite a flat trace so that whatever it creates is on the device of `ecg`."""
    graph: Any = traced.graph
    constants = graph.findAllNodes("prim::Constant")
    with graph.insert_point_guard(next(graph.nodes())):
        device = graph.insert("prim::device", [list(graph.inputs())[1]])
        for number, node in enumerate(constants):
            value = node.output().toIValue()
            if isinstance(value, torch.device):
                node.output().replaceAllUsesWith(device)
            elif isinstance(node.output().type(), torch.TensorType):
                node.output().replaceAllUsesWith(
                    _constant_on_device(traced, value, f"constant_{number}", device)
                )
    torch._C._jit_pass_dce(graph)


def _constant_on_device(
    traced: "torch.jit.ScriptModule", value: Any, name: str, device: "torch.Value"
) -> "torch.Value":
    graph: Any = traced.graph
    if not isinstance(value, Tensor):
        # A Python number may be part of a size. Stored as a tensor, it would move to the device on loading.
        return graph.insert("prim::NumToTensor", [graph.insertConstant(value)])
    # Store a tensor as an attribute: loading compares constants with each other, which reads the device.
    traced._c._register_attribute(name, torch.TensorType.get(), value)
    stored = graph.insertNode(graph.create("prim::GetAttr", [next(graph.inputs())]).s_("name", name))
    return graph.insert("aten::to", [stored.output().setType(torch.TensorType.get()), device])


def write(
    module: nn.Module, example: tuple[Tensor, Tensor], description: Description, file: io.BytesIO
) -> Exported:
    """Write the file, and return the module loaded back from it."""
    traced = trace(module, example)
    _use_input_device(traced)
    saved = io.BytesIO()
    torch.jit.save(torch.jit.script(Guarded(traced, description)), saved, {FILE_NAME: description.to_json()})
    with zipfile.ZipFile(saved) as original, zipfile.ZipFile(file, "w") as stripped:
        for entry in original.infolist():
            if not entry.filename.endswith(".debug_pkl"):  # these hold the exporter's file paths
                stripped.writestr(zipfile.ZipInfo(entry.filename), original.read(entry), entry.compress_type)
    return without_optimiser(torch.jit.load(io.BytesIO(file.getvalue())))
