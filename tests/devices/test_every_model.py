"""Every config in conf/model trains and predicts on the second of two stand-in GPUs."""

import json
from pathlib import Path

import numpy as np
import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

import afnet
from afnet.cli.hydra.configs import CONFIG_FOLDER
from afnet.models.file import save_pipeline
from afnet.runs.cross_validation import run_fold
from afnet.runs.examples import FitContext
from afnet.settings.training import TrainSettings
from afnet.workflows.preparation import prepare
from tests.standin import stand_in

MODELS = sorted(path.stem for path in Path(CONFIG_FOLDER, "model").glob("*.yaml"))
SMALL = {"epochs": 1, "rounds": 4, "n_estimators": 3, "inner_folds": 2}
ADDED = "damage.pause=0.3 'extra=[{name:demo,records:8,seed:3,weight:0.5}]' model.conditioning=level"


def small_config(config):
    if not isinstance(config, dict):
        return config
    return {key: SMALL.get(key) or small_config(value) for key, value in config.items()}


@pytest.mark.parametrize("name", MODELS)
def test_a_model_trains_on_the_gpu_and_predicts_as_on_the_cpu_in_three_transfers(name, tmp_path):
    with initialize_config_dir(CONFIG_FOLDER, version_base="1.3"):
        composed = compose("train", [f"model={name}", "data.records=24", "cv.folds=2", "device=cuda:1"])
    config, file = TrainSettings.of(small_config(OmegaConf.to_container(composed))), tmp_path / "model.afnet"
    with stand_in() as gpus:
        job = prepare(config.changed(cache=False))
        fitting = FitContext(device=config.torch_device)
        pipeline, fold = run_fold(job.learner, job.extractor, job.examples, np.arange(24) >= 20, fitting)
        save_pipeline(pipeline, file)
        model = afnet.load_model(file, device="cuda:1")
        held_out = [record.load() for record in job.dataset.records[20:]]
        gpus.reset_counts()
        on_gpu = model.probabilities(held_out, 300)
    assert gpus.used == {1} and gpus.xgboost_devices <= {"cuda:1"}
    assert gpus.blocking.total() == 3, gpus.blocking
    np.testing.assert_allclose(on_gpu, fold.probabilities, atol=1e-4)
    np.testing.assert_allclose(
        on_gpu, afnet.load_model(file, device="cpu").probabilities(held_out, 300), atol=1e-4
    )


def test_a_run_with_added_records_learns_what_it_does_on_the_cpu(command):
    """The stand-in uses the CPU's random generator, so the runs can differ only by a bug or by rounding."""
    run = f"train data.records=16 cv.folds=2 cv.only=0 model.base.epochs=2 model.top.rounds=3 {ADDED}"
    command(f"{run} hydra.run.dir=cpu")
    with stand_in() as gpus:
        command(f"{run} trainer=gpu device=cuda:1 hydra.run.dir=gpu")
    assert gpus.used == {1} and gpus.xgboost_devices == {"cuda:1"} and gpus.current == 0
    cpu, gpu = (json.loads(Path(name, "folds/0.json").read_text()) for name in ("cpu", "gpu"))
    np.testing.assert_allclose(gpu["probabilities"], cpu["probabilities"], atol=1e-4)
    losses = [fold["notes"]["curves"]["base_0"]["train_loss"] for fold in (cpu, gpu)]
    np.testing.assert_allclose(*losses, atol=1e-5)
