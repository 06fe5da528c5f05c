"""A model's rules read the family `findings`, so each format must find the same stretches."""

import importlib
import io

import numpy as np
import pytest
from torch import nn

from afnet.beats.beat_types.typer import DETECTOR
from afnet.exporting.agreement import example
from afnet.exporting.description import describe
from afnet.features.extractor import Extractor
from afnet.signal.batch import pad
from tests.exporting.shared_checks import on_request
from tests.findings.strips import FS, SHOWING

pytestmark = pytest.mark.filterwarnings("ignore::torch.jit.TracerWarning")


class FindingsFamily(nn.Module):
    def __init__(self):
        super().__init__()
        self.extractor = Extractor(FS, ["findings"], DETECTOR)

    def forward(self, ecg, lengths):
        return self.extractor(ecg, lengths)["findings"]


@pytest.mark.parametrize(
    "writer", ["torchscript", "onnx.writing", pytest.param("pt2", marks=[pytest.mark.slow, on_request])]
)
def test_an_export_measures_the_same_findings(writer):
    if writer == "onnx.writing":
        pytest.importorskip("onnx"), pytest.importorskip("onnxruntime")
    module, write = FindingsFamily(), importlib.import_module(f"afnet.exporting.{writer}").write
    exported = write(module, example(FS), describe({}, FS, FS), io.BytesIO())
    signals = [SHOWING[name] for name in ("ventricular_rhythm", "pause", "af_in_part", "pvc")]
    inputs = pad([*signals, np.zeros(900)])
    expected = module(*inputs)
    assert expected.any(0).all()
    np.testing.assert_allclose(exported(*inputs), expected, atol=1e-4)
