import json
from pathlib import Path

import pytest

from afnet.models.file import save_pipeline
from afnet.overwrite_guard import check_replaceable
from tests.cli.conftest import run  # noqa: F401


def test_writes_onnx_for_another_rate(run, trial):  # noqa: F811
    onnx, _ = pytest.importorskip("onnx"), pytest.importorskip("onnxruntime")
    save_pipeline(trial("threshold").pipeline, "model.afnet")
    status, out, _ = run("export", "model.afnet", "--to", "onnx", "--fs", "130", "--output", "model.onnx")
    assert status == 0 and "model.onnx" in out and "Rounding" not in out
    assert json.loads(onnx.load("model.onnx").metadata_props[0].value)["fs"] == 130
    check_replaceable(Path("model.onnx"))


def test_refuses_a_rate_out_of_range(run):  # noqa: F811
    status, _, error = run("export", "--fs", "10", "--output", "model.pt")
    assert status != 0 and "64" in error and not Path("model.pt").exists()


def test_says_why_a_larger_difference_was_accepted(run, monkeypatch):  # noqa: F811
    monkeypatch.setattr("afnet.exporting.exporter.export", lambda *_, **__: 0.002)
    assert "2.0e-03. Rounding changes" in run("export", "--to", "onnx", "--output", "model.onnx").out
