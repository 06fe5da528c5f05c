import json

import pytest
import torch
from torch.export.passes import move_to_device_pass

import afnet
from afnet.models.file import save_pipeline
from tests.exporting import shared_checks

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=["stack", pytest.param("shipped", marks=shared_checks.on_request)])
def model(request, trial, tmp_path_factory):
    if request.param == "shipped":
        return None
    path = tmp_path_factory.mktemp("stack") / "model.afnet"
    save_pipeline(trial("stack").pipeline, path, {"data": {"credit": "Ann"}})
    return path


@pytest.fixture(scope="module")
def path(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("pt2") / "model.pt2"
    assert afnet.export(model, path, to="pt2", fs=250) <= 1e-4
    return path


@pytest.fixture(scope="module")
def loaded(path):
    files = {"afnet.json": ""}
    program = torch.export.load(path, extra_files=files)
    return program, program.module(), json.loads(files["afnet.json"])


def test_needs_only_torch_and_takes_any_shape(path, model):
    shared_checks.assert_takes_any_shape(
        shared_checks.with_only_torch("torch.export.load(path).module()", path), model, 250
    )


def test_describes_itself(loaded, model):
    *_, about = loaded
    assert (about["fs"], about["classes"]) == (250, ["N", "A", "O", "~"])
    assert afnet.load_model(model).about["data"]["credit"] in about["credit"]


@shared_checks.bad_inputs
def test_refuses_bad_inputs(loaded, shape, lengths, message):
    _, module, _ = loaded
    with pytest.raises((RuntimeError, AssertionError), match=message):
        module(torch.zeros(shape), torch.tensor(lengths))


def test_moves_to_another_device(loaded):
    module = move_to_device_pass(loaded[0], "meta").module()
    probabilities = module(torch.empty(2, 2000, device="meta"), torch.tensor([2000, 9], device="meta"))
    assert probabilities.is_meta and probabilities.shape == (2, 4)
