import subprocess
import sys

import numpy as np
import pytest
import torch

import afnet
from afnet.datasets.simulator import simulate
from afnet.models.classifiers import NetworkClassifier
from afnet.models.file import SHIPPED_FOLDER, save_pipeline
from afnet.models.pipeline import Pipeline
from afnet.signal.batch import pad

WITHOUT_AFNET = """
import sys, torch
sys.modules.update(dict.fromkeys(["afnet", "scipy", "xgboost", "lightning"]))
path = sys.argv[1]
module = torch.export.load(path).module() if path.endswith("pt2") else torch.jit.load(path)
torch.save([module(*batch) for batch in torch.load("batches.pt")], "answers.pt")
"""


@pytest.mark.slow
@pytest.mark.parametrize(("source", "to"), [("stack", "torchscript"), ("stack", "pt2"), ("shipped", "pt2")])
def test_an_export_needs_only_torch_and_takes_any_shape(trial, tmp_path, source, to):
    model = None if source == "shipped" else tmp_path / "model.afnet"
    if model:
        save_pipeline(trial(source).pipeline, model)
    afnet.export(model, tmp_path / f"exported.{to}", to=to)

    ecg = simulate("A", seconds=120, seed=9).signal
    # Lengths at and beside whole numbers of the kernels' blocks and frames.
    shapes = [[2], [1500], [3016], [5100, 900], [8999], [9000] * 5, [9001], [12900, 11399, 0], [36000]]
    batches = [[ecg[:length] for length in lengths] for lengths in shapes]
    torch.save([pad(batch) for batch in batches], tmp_path / "batches.pt")
    subprocess.run([sys.executable, "-c", WITHOUT_AFNET, f"exported.{to}"], cwd=tmp_path, check=True)
    loaded = afnet.load_model(model)
    for batch, answer in zip(batches, torch.load(tmp_path / "answers.pt"), strict=True):
        assert answer.dtype == torch.float32
        np.testing.assert_allclose(answer.detach(), loaded.predict(batch, 300).iloc[:, 1:], atol=1e-4)


def test_the_episode_network_exports(tmp_path):
    assert afnet.export(SHIPPED_FOLDER / "episodes.afnet", tmp_path / "episodes.pt") <= 1e-4


@afnet.storable("test_branches_on_batch_size")
class BranchesOnBatchSize(torch.nn.Module):
    def forward(self, x):
        return x.new_ones(x.shape[0], 4).cumsum(1) * (1 if x.shape[0] == 3 else -1)


def test_an_export_that_differs_from_its_model_is_not_kept(tmp_path):
    classifier = NetworkClassifier(["rr_sequence"], BranchesOnBatchSize(), [0, 1, 2, 3])
    save_pipeline(Pipeline(300, "shannon", {"rr_sequence": {}}, classifier), tmp_path / "model.afnet")
    with pytest.raises(afnet.AfnetError, match="export is off by"):
        afnet.export(tmp_path / "model.afnet", tmp_path / "model.pt")
    assert [path.name for path in tmp_path.iterdir()] == ["model.afnet"]


def test_the_model_is_not_overwritten(trial, tmp_path):
    save_pipeline(trial("gbm").pipeline, tmp_path / "model.afnet")

    with pytest.raises(afnet.AfnetError, match="the model itself"):
        afnet.export(tmp_path, tmp_path / "model.afnet")
