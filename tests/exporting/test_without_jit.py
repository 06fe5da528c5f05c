"""Training, prediction, pt2 and ONNX work where torch no longer has `torch.jit`."""

import subprocess
import sys

import pytest
import torch

import afnet
from afnet.signal.tracing import can_trace, is_tracing
from tests.exporting.tasks import needs

# torch and Lightning call `torch.jit.is_scripting` and its like themselves, so the module cannot be deleted.
# Instead, its entry points are deleted for everyone, and afnet's own code finds no `torch.jit` at all.
REMOVE_JIT = """
import sys, types, torch

for name in ("trace", "trace_module", "script", "save", "load", "freeze", "optimized_execution"):
    delattr(torch.jit, name)


class TorchWithoutJit(types.ModuleType):
    def __getattribute__(self, name):
        if name in ("jit", "Value", "Node", "TensorType", "ListType", "ScriptModule"):
            if sys._getframe(1).f_globals.get("__name__", "").startswith("afnet"):
                raise RuntimeError(f"torch.{name} is gone")
        return super().__getattribute__(name)


torch.__class__ = TorchWithoutJit
"""
TRAIN_PREDICT_EXPORT = """
import importlib, pkgutil, runpy
import afnet
from afnet.datasets.simulator import simulate

for module in pkgutil.walk_packages(afnet.__path__, "afnet."):  # annotations are evaluated on import
    if module.name != "afnet.__main__" and not module.name.startswith("afnet.compiled."):  # those compile
        importlib.import_module(module.name)

ecg = simulate("A", seconds=20).signal
assert afnet.load_model().predict(ecg, 300).predicted[0] == "A"

sys.argv = [
    *("afnet", "train", "data=demo", "data.records=24", "cv.folds=2", "hydra.run.dir=run"),
    *("model=resnet", "model.epochs=1", "+model.network.channels=[4]"),
]
try:
    runpy.run_module("afnet", run_name="__main__")
except SystemExit as stop:
    assert not stop.code
assert len(afnet.load_model("run").predict(ecg, 300)) == 1

for to in ("pt2", "onnx"):
    assert afnet.export("run", f"model.{to}", to=to, fs=250) <= 1e-4
try:
    afnet.export("run", "model.pt")
except afnet.AfnetError as error:
    print(error)
"""


@pytest.mark.slow
def test_everything_but_torchscript_works(tmp_path):
    needs("onnx")
    command = [sys.executable, "-c", REMOVE_JIT + TRAIN_PREDICT_EXPORT]
    output = subprocess.run(command, cwd=tmp_path, check=True, stdout=subprocess.PIPE, text=True).stdout
    assert 'Export with torch 2.13 (pip install "torch==2.13.*")' in output.splitlines()[-1]
    assert sorted(path.name for path in tmp_path.glob("model.*")) == ["model.onnx", "model.pt2"]


def test_functions_that_only_raise_count_as_gone(tmp_path, monkeypatch):
    def removed(*arguments, **options):
        raise NotImplementedError("TorchScript has been removed.")

    assert can_trace()
    monkeypatch.setattr(torch.jit, "trace", removed)
    monkeypatch.setattr(torch.jit, "is_tracing", removed)
    assert not can_trace() and not is_tracing()
    with pytest.raises(afnet.AfnetError, match=r"needs torch\.jit.* Export with torch 2\.13"):
        afnet.export(None, tmp_path / "model.pt")
