"""What `export` refuses to write."""

import sys

import pytest
import torch

import afnet
from afnet.exporting.agreement import compare
from afnet.exporting.description import describe
from afnet.features.extractor import Extractor
from afnet.models.classifiers import NetworkClassifier
from afnet.models.file import save_pipeline
from afnet.models.pipeline import Pipeline
from afnet.task import RHYTHM

AT_300_HZ = describe({}, 300, 300)


@afnet.storable("test_branches_on_batch_size")
class BranchesOnBatchSize(torch.nn.Module):
    def forward(self, x):
        return x.new_ones(x.shape[0], 4).cumsum(1) * (1 if x.shape[0] == 3 else -1)


@afnet.storable("test_has_no_translation")
class HasNoTranslation(torch.nn.Module):
    def forward(self, x):
        return x[:, :4, 0].nan_to_num(1).lgamma()


def saved_model(network, folder):
    classifier = NetworkClassifier(["rr_sequence"], network, [0, 1, 2, 3])
    save_pipeline(Pipeline(300, "shannon", {"rr_sequence": {}}, classifier), folder / "model.afnet")
    return folder / "model.afnet"


@pytest.mark.parametrize(
    ("network", "to", "message"),
    [
        (BranchesOnBatchSize, "torchscript", "export is off by"),
        (BranchesOnBatchSize, "onnx", "export is off by"),
        (HasNoTranslation, "onnx", "does not export to onnx: afnet cannot write aten::lgamma"),
    ],
)
def test_an_export_that_fails_is_not_kept(tmp_path, network, to, message):
    if to == "onnx":
        pytest.importorskip("onnx"), pytest.importorskip("onnxruntime")
    with pytest.raises(afnet.AfnetError, match=message):
        afnet.export(saved_model(network(), tmp_path), tmp_path / "exported", to=to)
    assert [path.name for path in tmp_path.iterdir()] == ["model.afnet"]


class RoundingSensitive(Extractor):
    """A pipeline that returns 0, or `by` where the last bit of its first sample is set."""

    extractor, task = property(lambda self: self), RHYTHM

    def __init__(self, by):
        super().__init__(300, [], "shannon")
        self.by, self.classify = by, torch.nn.Identity()

    def forward(self, ecg, lengths):
        return (ecg[:, :1].view(torch.int32) % 2 * self.by).expand(-1, 4)


@pytest.mark.parametrize(
    ("own", "exported", "rounds_like_torch", "acceptable"),
    [
        (0.01, 0.02, False, True),
        (0.01, 0.02, True, False),
        (0.01, 0.04, False, False),
        (0.0, 2e-4, False, False),
    ],
)
def test_only_the_models_own_rounding_sensitivity_excuses_a_difference(
    own, exported, rounds_like_torch, acceptable
):
    difference, fault = compare(
        RoundingSensitive(exported), RoundingSensitive(own), AT_300_HZ, rounds_like_torch=rounds_like_torch
    )
    assert (difference, fault is None) == (pytest.approx(exported - own), acceptable)


@pytest.mark.parametrize(("own", "exported"), [(0.01, torch.nan), (torch.nan, 0.01)])
def test_nan_on_one_side_is_never_acceptable(own, exported):
    agreement = compare(
        RoundingSensitive(exported), RoundingSensitive(own), AT_300_HZ, rounds_like_torch=False
    )
    assert "NaN for other records" in agreement.fault


def test_the_model_is_not_overwritten(tmp_path):
    with pytest.raises(afnet.AfnetError, match="the model itself"):
        afnet.export(tmp_path, saved_model(HasNoTranslation(), tmp_path))


@pytest.mark.parametrize(
    ("options", "message"),
    [({"fs": 0}, "must be 64 to"), ({"fs": float("nan")}, "must be 64 to"), ({"to": "tflite"}, "pt2, onnx")],
)
def test_bad_options_are_named(tmp_path, options, message):
    with pytest.raises(afnet.AfnetError, match=message):
        afnet.export(saved_model(HasNoTranslation(), tmp_path), tmp_path / "exported", **options)


def test_onnx_without_its_extra_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnx", None)
    monkeypatch.delitem(sys.modules, "afnet.exporting.onnx.writing", raising=False)
    with pytest.raises(afnet.AfnetError, match="pip install onnx onnxruntime"):
        afnet.export(None, tmp_path / "model.onnx", to="onnx")


def test_the_description_keeps_caveats_and_survives_malformed_metadata():
    about = {"data": {"credit": "Ann", "simulated": True}, "extra": [{"credit": "Ann"}, {}, "text"]}
    description = describe(about, 128.5, 300)
    assert (description.credit, description.max_samples) == (["Ann"], 42_405)
    assert "simulated" in description.caveats[0]
    assert describe({"data": "text", "extra": 3}, 300, 300).credit == []
