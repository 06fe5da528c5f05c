import json
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest
import torch

import afnet
from afnet.datasets.simulator import simulate
from afnet.models.file import SHIPPED_FOLDER
from tests.exporting import shared_checks


@pytest.fixture(scope="module")
def path(rich_model, tmp_path_factory):
    path = tmp_path_factory.mktemp("torchscript") / "model.pt"
    assert afnet.export(rich_model, path, fs=250) <= 1e-4
    return path


@pytest.fixture(scope="module")
def module(path):
    with torch.jit.optimized_execution(False):
        yield torch.jit.load(path)


@pytest.mark.slow
def test_needs_only_torch_and_takes_any_shape(path, rich_model):
    shared_checks.assert_takes_any_shape(
        shared_checks.with_only_torch("torch.jit.load(path)", path), rich_model, 250
    )


def test_describes_itself(path):
    files = {"afnet.json": ""}
    torch.jit.load(path, _extra_files=files)
    assert json.loads(files["afnet.json"]) == {
        "afnet_version": afnet.__version__,
        "model": "rich",
        "fs": 250,
        "model_fs": 300,
        "unit": "mV",
        "classes": ["N", "A", "O", "~"],
        "max_samples": 82_500,
        "credit": ["Ann", "Bo", "Çem"],
        "caveats": [],
        "multi_label": False,
        "thresholds": None,
        "roles": {"af": "A", "normal": "N", "unreadable": "~"},
        "nan_means": None,
        "leads": [],
        "optional_leads": False,
    }


def test_its_graph_names_no_device_and_holds_no_tensor(module):
    graph = module.inlined_graph
    kinds = {str(node.output().type()) for node in graph.findAllNodes("prim::Constant")}
    assert "int" in kinds and not kinds & {"Device", "Tensor"}


@pytest.mark.parametrize(
    "load",
    [lambda path: torch.jit.load(path, map_location="meta"), lambda path: torch.jit.load(path).to("meta")],
)
def test_runs_on_the_device_that_it_is_loaded_to(path, load):
    with torch.jit.optimized_execution(False):
        probabilities = load(path)(
            torch.empty(2, 2000, device="meta"), torch.tensor([2000, 9], device="meta")
        )
    assert probabilities.is_meta and probabilities.shape == (2, 4)


@shared_checks.bad_inputs
def test_refuses_bad_inputs(module, shape, lengths, message):
    with pytest.raises(torch.jit.Error, match=message):
        module(torch.zeros(shape), torch.tensor(lengths))


def test_takes_the_longest_strip(module):
    assert module(torch.zeros(1, 82_500), torch.tensor([82_500])).tolist() == [[0, 0, 0, 1]]


def test_holds_no_path_of_the_machine_that_wrote_it(path):
    with zipfile.ZipFile(path) as file:
        assert not any(bytes(Path(afnet.__file__).parent) in file.read(name) for name in file.namelist())


def test_the_episode_network_exports(tmp_path):
    assert afnet.export(SHIPPED_FOLDER / "episodes.afnet", tmp_path / "episodes.pt") <= 1e-4


@pytest.mark.slow
@shared_checks.on_request
def test_the_cpp_example(path, rich_model, cpp_example, tmp_path):
    ecg = simulate("A", seconds=20, fs=250).signal
    ecg[900:1200] = np.nan
    np.savetxt(tmp_path / "strip.txt", ecg)
    output = subprocess.check_output([cpp_example, path, tmp_path / "strip.txt"], text=True)
    assert json.loads(output.splitlines()[0])["fs"] == 250
    expected = afnet.load_model(rich_model).probabilities(ecg, 250)[0]
    np.testing.assert_allclose(shared_checks.printed_probabilities(output), expected, atol=1e-4)
