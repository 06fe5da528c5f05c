"""Networks as users write them, in every format. For most of them, ONNX needs `torch.onnx`."""

from pathlib import Path

import numpy as np
import pytest
import torch
from torch import nn

import afnet
from afnet.exporting.agreement import model_probabilities, synthetic_strip
from afnet.features.extractor import LeadLayout
from afnet.models.classifiers import Average, NetworkClassifier
from afnet.models.crops import OverlappingCrops
from afnet.models.file import save_pipeline
from afnet.models.pipeline import Pipeline
from afnet.overwrite_guard import check_replaceable
from afnet.signal.batch import pad
from tests.exporting.tasks import LEADS, SEVERAL, needs, open_export

FS, CROP, WIDTH = 64, 96, 8


class Convolutions(nn.Module):
    def __init__(self, *layers):
        super().__init__()
        self.layers = nn.Sequential(nn.Conv1d(len(LEADS), WIDTH, 5), *layers, nn.Flatten())

    def forward(self, x):
        return self.layers(x.transpose(1, 2))


class LastState(nn.Module):
    def __init__(self):
        super().__init__()
        self.gru = nn.GRU(len(LEADS), WIDTH, batch_first=True)

    def forward(self, x):
        last = ((~x[..., 0].isnan()).sum(1) - 1).clamp(min=0)
        return self.gru(x.nan_to_num(0))[0][torch.arange(x.shape[0]), last]


class Transformer(nn.Module):
    def __init__(self):
        super().__init__()
        self.embed = nn.Linear(len(LEADS), WIDTH)
        layer = nn.TransformerEncoderLayer(WIDTH, 2, 16, activation="gelu", batch_first=True)
        self.encoder = nn.TransformerEncoder(layer, 1)

    def forward(self, x):
        x = x[:, ::16]
        padding = x[..., 0].isnan()
        states = self.encoder(self.embed(x.nan_to_num(0)), src_key_padding_mask=padding)
        return states.masked_fill(padding[..., None], 0).sum(1) / (~padding).sum(1, keepdim=True).clamp(min=1)


class WidePooling(nn.Module):
    """It pools a whole record, and cannot take one of fewer than 32 samples."""

    def __init__(self):
        super().__init__()
        self.embed = nn.Linear(len(LEADS), WIDTH)

    def forward(self, x):
        return nn.functional.max_pool1d(self.embed(x.nan_to_num(0)).transpose(1, 2), 32)[..., 0]


class Bessel(nn.Module):
    def forward(self, x):
        return torch.special.bessel_j0(x[:, :WIDTH, 0])


BODIES = {
    "pooling": lambda: Convolutions(
        nn.BatchNorm1d(WIDTH), nn.ReLU(), nn.MaxPool1d(2), nn.AdaptiveAvgPool1d(1)
    ),
    "group norm": lambda: Convolutions(
        *(nn.GroupNorm(2, WIDTH), nn.GELU(), nn.MaxPool1d(3, ceil_mode=True)),
        *(nn.Conv1d(WIDTH, 2, 3), nn.AdaptiveAvgPool1d(4)),
    ),
    "adaptive maximum": lambda: Convolutions(nn.InstanceNorm1d(WIDTH), nn.PReLU(), nn.AdaptiveMaxPool1d(1)),
    "gru": LastState,
    "transformer": Transformer,
    "wide pooling": WidePooling,
    "bessel": Bessel,
}
WHOLE_RECORDS = ("gru", "transformer", "wide pooling")
TYPICAL = [name for name in BODIES if name != "bessel"]


@afnet.storable("test_typical_network")
class Typical(nn.Module):
    def __init__(self, body):
        super().__init__()
        self.body, self.head = BODIES[body](), nn.Linear(WIDTH, len(SEVERAL.classes))

    def forward(self, x):
        return self.head(self.body(x))


def saved_model(folder, *bodies):
    torch.manual_seed(0)
    networks = [
        Typical(one) if one in WHOLE_RECORDS else OverlappingCrops(Typical(one), CROP) for one in bodies
    ]
    members = [NetworkClassifier(["raw_leads"], network, [0, 1, 2], 3, True) for network in networks]
    task, leads = SEVERAL.to_json(), LeadLayout(LEADS, LEADS).to_json()
    pipeline = Pipeline(FS, "shannon", {"raw_leads": {}}, Average(members), None, task, leads).eval()
    save_pipeline(pipeline, folder / "model.afnet")
    return pipeline


def assert_exports(folder, to, *bodies):
    needs(to)
    pipeline, path = saved_model(folder, *bodies), folder / f"model.{to}"
    assert afnet.export(folder, path, to=to) <= 1e-4
    signals = [synthetic_strip("A", seconds, FS, len(LEADS), seed=5) for seconds in (71, 3, 12, 30, 5)]
    actual = open_export(path, to)[0](*pad(signals))
    assert np.isfinite(actual).all()
    np.testing.assert_allclose(actual, model_probabilities(pipeline, signals, FS), atol=1e-5)
    return path


@pytest.mark.parametrize("to", ["torchscript", pytest.param("pt2", marks=pytest.mark.slow)])
def test_typical_networks_export_with_torchs_own_operations(tmp_path, to):
    assert_exports(tmp_path, to, *TYPICAL)


@pytest.mark.slow
def test_typical_networks_export_as_standard_onnx(tmp_path, capfd):
    onnx, _ = pytest.importorskip("onnx"), pytest.importorskip("onnxscript")
    path = assert_exports(tmp_path, "onnx", *TYPICAL)
    assert capfd.readouterr() == ("", "")
    model = onnx.load(path)
    onnx.checker.check_model(model)
    assert {node.domain for node in model.graph.node} == {""} and not model.functions
    assert [(one.domain, one.version) for one in model.opset_import] == [("", 18)]
    assert not any(bytes(Path(file).parent) in path.read_bytes() for file in (__file__, torch.__file__))
    check_replaceable(path)


def test_a_network_that_cannot_take_a_tiny_strip_still_exports(tmp_path):
    assert_exports(tmp_path, "torchscript", "wide pooling")


def test_torch_onnx_is_not_used_where_afnets_translation_suffices(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(torch.onnx, "export", lambda *arguments, **_: calls.append(arguments))
    assert_exports(tmp_path, "onnx", "pooling")
    assert not calls


@pytest.fixture
def without_onnxscript(monkeypatch):
    needs("onnx")
    monkeypatch.setattr("afnet.exporting.onnx.torch_onnx.find_spec", lambda name: None)


def test_the_older_exporter_stands_in_for_the_current_one(tmp_path, without_onnxscript):
    assert_exports(tmp_path, "onnx", "gru")


def test_a_missing_package_is_named(tmp_path, without_onnxscript):
    saved_model(tmp_path, "bessel")
    with pytest.raises(afnet.AfnetError, match="pip install onnxscript"):
        afnet.export(tmp_path, tmp_path / "model.onnx", to="onnx")


@pytest.mark.slow
def test_a_failure_names_the_operation_and_a_way_out_that_works(tmp_path, capfd):
    needs("onnx")
    saved_model(tmp_path, "bessel")
    message = r"aten::special_bessel_j0 in ONNX\. torch\.onnx cannot write the network Typical .* torchscript"
    with pytest.raises(afnet.AfnetError, match=message):
        afnet.export(tmp_path, tmp_path / "model.onnx", to="onnx")
    assert capfd.readouterr() == ("", "") and not (tmp_path / "model.onnx").exists()
    assert_exports(tmp_path, "torchscript", "bessel")


@pytest.mark.slow
def test_a_network_goes_through_torch_onnx_without_a_trace(tmp_path, monkeypatch):
    pytest.importorskip("onnxscript")
    monkeypatch.delattr(torch.jit, "trace")
    assert_exports(tmp_path, "onnx", "adaptive maximum")
    saved_model(tmp_path, "bessel")
    with pytest.raises(afnet.AfnetError, match=r"special_bessel_j0.* --to pt2, or try torch 2\.13"):
        afnet.export(tmp_path, tmp_path / "model.onnx", to="onnx")
