import json

import numpy as np
import pytest

import afnet
from afnet.datasets.simulator import simulate
from afnet.models.file import save_pipeline
from tests.exporting import shared_checks

onnx, onnxruntime = pytest.importorskip("onnx"), pytest.importorskip("onnxruntime")


def open_session(path):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(path, options)


def assert_takes_any_shape(session, model, fs):
    def run_batches(inputs):
        return [
            session.run(["probabilities"], {"ecg": ecg, "lengths": lengths})[0] for ecg, lengths in inputs
        ]

    shared_checks.assert_takes_any_shape(run_batches, model, fs, rounds_like_torch=False)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("onnx") / "model.onnx"
    assert afnet.export(None, path, to="onnx", fs=250) < 0.01
    return path


@pytest.fixture(scope="module")
def session(path):
    return open_session(path)


def test_the_shipped_classifier_takes_any_shape(session):
    assert_takes_any_shape(session, None, 250)


def test_the_stack_takes_any_shape(trial, tmp_path):
    save_pipeline(trial("stack").pipeline, tmp_path / "model.afnet")
    assert afnet.export(tmp_path, tmp_path / "model.onnx", to="onnx") <= 1e-4
    assert_takes_any_shape(open_session(tmp_path / "model.onnx"), tmp_path, 300)


@pytest.mark.parametrize("name", ["linear_svm", "svm_cascade"])
def test_classical_estimators_export(trial, tmp_path, name):
    save_pipeline(trial(name).pipeline, tmp_path / "model.afnet")
    assert afnet.export(tmp_path, tmp_path / "model.onnx", to="onnx") <= 1e-4


def test_is_valid_and_uses_standard_operators_alone(path):
    model = onnx.load(path)
    onnx.checker.check_model(model)
    assert {node.domain for node in model.graph.node} == {""}
    assert [(one.domain, one.version) for one in model.opset_import] == [("", 18)]


def test_describes_itself(session):
    about = json.loads(session.get_modelmeta().custom_metadata_map["afnet.json"])
    assert (about["fs"], about["afnet_version"]) == (250, afnet.__version__)
    assert afnet.load_model().about["data"]["credit"] in about["credit"]


@shared_checks.bad_inputs
def test_refuses_bad_inputs(session, shape, lengths, message):
    with pytest.raises(Exception, match=message):
        session.run(None, {"ecg": np.zeros(shape, np.float32), "lengths": np.array(lengths)})


@pytest.mark.slow
def test_the_example_runs_without_torch(path, session, tmp_path):
    ecg = simulate("A", seconds=20, fs=250).signal.astype(np.float32)
    np.savetxt(tmp_path / "strip.txt", ecg)
    program = (shared_checks.EXAMPLES / "classify_onnx.py").read_text()
    output = shared_checks.run_without(["afnet", "torch", "onnx"], program, path, tmp_path / "strip.txt")
    (expected,) = session.run(None, {"ecg": ecg[None], "lengths": np.array([len(ecg)])})
    np.testing.assert_allclose(shared_checks.printed_probabilities(output), expected[0], atol=1e-5)
