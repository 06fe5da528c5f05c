import json
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from afnet.cli.hydra.configs import CONFIG_FOLDER
from afnet.datasets.simulator import simulate
from afnet.errors import AfnetError
from afnet.learners.networks import trainer
from afnet.learners.networks.lightning_module import NetworkModule
from afnet.settings.training import TrainSettings
from afnet.workflows import train

GBM = "model=gbm model.rounds=3 model.params.gamma=0"
LSTM = "model=lstm model.epochs=2 model.network.hidden=4"

KILLED_IN_FOLD_1 = """
import os, signal
from afnet.cli.train import main
from afnet.learners.networks.lightning_module import NetworkModule

NetworkModule.on_train_end = lambda module: module.seed == 10 and os.kill(os.getpid(), signal.SIGKILL)
main()
"""


def predictions(folder):
    return Path(folder, "predictions.csv").read_text()


def modification_times(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).rglob("[!.]*") if path.is_file()}


def test_a_run_prints_its_figures_and_files(afnet_train):
    result = afnet_train(GBM)
    (folder,) = Path("runs").iterdir()
    metrics = json.loads((folder / "metrics.json").read_text())
    assert result.status == 0
    assert f"{metrics['score']:.3f}  (95% interval {metrics['score_interval'][0]:.3f}" in result.out
    assert all(f"{f1:.3f}" in result.out for f1 in metrics["f1"].values())
    assert all(str(folder / name) in result.out for name in ("report.html", "model.afnet"))
    assert "simulated" in result.out and "data=cinc2017" in result.out
    assert "<html" in (folder / "report.html").read_text()


def test_help_shows_examples_and_choices(afnet_train):
    result = afnet_train("--help")
    assert result.status == 0 and "cv.only=each" in result.out and "trainer: cpu, ddp, gpu" in result.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("cv.fold=3", "Did you mean cv.folds?"),
        ("model=gmb", "There is no model=gmb. Choose from "),
        ("model=gbm,lstm", "Add -m"),
        ("gbm", "Write KEY=VALUE"),
        ("model.top.rounds=2.5", "model.top.rounds must be a whole number"),
        ("model=gbm model.params.eta=fast", "XGBoost refused"),
        ("model=gbm cv.only=2", "cv.only takes folds 0 to 1"),
        ("hydra/launcher=submitit_local", "Add -m"),
        ("trainer=gpu", "no such CUDA GPU"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_no_folder(afnet_train, monkeypatch, arguments, message):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 0)
    result = afnet_train(arguments)
    last = result.err.splitlines()[-1]
    assert result.status == 1 and last.startswith("error: ") and message in last
    assert not result.out and "Traceback" not in result.err and not list(Path().iterdir())


@pytest.fixture(scope="module")
def default_config():
    with initialize_config_dir(CONFIG_FOLDER, version_base="1.3"):
        return compose("train")


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("seed", "one", "seed must be a whole number"),
        ("cv", 5, "cv must be a group"),
        ("overwrite", "no", "overwrite must be true or false"),
        ("loggers", "csv", "loggers must be a list"),
        ("loggers", ["wandb"], "no logger 'wandb'"),
        ("model.base.learning_rate", "fast", "model.base.learning_rate must be a number"),
        ("model.top._target_", "afnet.learners.Bosting", "cannot be imported"),
        ("trainer.precision", 31, "trainer's settings do not fit"),
        ("trainer.accelerator", "gpu", "follows from device"),
        ("trainer.num_nodes", 2, "one machine"),
        ("trainer.colour", "red", "no setting 'colour'"),
    ],
)
def test_wrong_settings_are_refused_before_any_work(default_config, tmp_path, key, value, message):
    config = OmegaConf.create(OmegaConf.to_container(default_config))
    OmegaConf.update(config, key, value, merge=False)
    with pytest.raises(AfnetError, match=message):
        train.train(TrainSettings.of(OmegaConf.to_container(config)), tmp_path / "run")
    assert not list(tmp_path.iterdir())


@pytest.mark.usefixtures("quick_reports")
class TestFolders:
    def test_runs_of_the_same_second_get_their_own(self, afnet_train):
        for seed in (1, 1, 2):
            assert afnet_train(f"{GBM} seed={seed} hydra.run.dir=at${{now:%Y}}").status == 0
        first, same_seed, other_seed = map(predictions, sorted(Path().iterdir()))
        assert first == same_seed != other_seed

    def test_ctrl_c_in_a_network_says_how_to_resume_to_the_same_result(self, afnet_train, monkeypatch):
        afnet_train(f"{LSTM} hydra.run.dir=whole")
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
        with monkeypatch.context() as patch:
            press = lambda module: module.seed == 10 and os.kill(os.getpid(), signal.SIGINT)  # noqa: E731
            patch.setattr(NetworkModule, "on_train_start", press)
            stopped = afnet_train(f"{LSTM} overwrite=true 'hydra.run.dir=\"cut short\"'")
        assert stopped.status == 130 and signal.getsignal(signal.SIGINT) != signal.SIG_IGN
        kept = modification_times("cut short/folds")
        assert sorted(path.name for path in kept) == ["0.afnet", "0.json"]
        command = shlex.split(stopped.err.splitlines()[-1])
        assert command[:2] == ["afnet", "train"]
        assert afnet_train(shlex.join(command[2:]), small="").status == 0
        assert predictions("cut short") == predictions("whole")
        assert kept.items() <= modification_times("cut short/folds").items()
        assert "train_loss" in Path("whole/logs/0/network/metrics.csv").read_text()

    @pytest.mark.slow
    def test_a_killed_run_resumes_to_the_same_result(self, afnet_train, monkeypatch):
        monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
        arguments = f"{LSTM} data.records=24 cv.folds=2 threads=1 hydra.run.dir=killed"
        status = subprocess.run([sys.executable, "-c", KILLED_IN_FOLD_1, *arguments.split()]).returncode
        assert status == -signal.SIGKILL
        assert [path.name for path in Path("killed/folds").glob("*.json")] == ["0.json"]
        for name in ("killed", "whole"):
            assert afnet_train(arguments.replace("killed", name), small="").status == 0
        assert predictions("killed") == predictions("whole")

    def test_a_finished_run_is_replaced_only_on_request(self, afnet_train):
        afnet_train(f"{GBM} hydra.run.dir=run")
        Path("run/notes.txt").write_text("mine")
        before, first = modification_times("run"), predictions("run")
        assert "holds a finished run" in afnet_train(f"{GBM} hydra.run.dir=run").err
        assert "other settings (seed)" in afnet_train(f"{GBM} hydra.run.dir=run seed=1 cv.only=0").err
        assert afnet_train(f"{GBM} hydra.run.dir=run overwrite=true model.rounds=x").status == 1
        assert (
            afnet_train(f"{GBM} hydra.run.dir=run cv.only=0").status == 0
        )  # as if a sibling had finished it
        assert modification_times("run") == before
        assert afnet_train(f"{GBM} hydra.run.dir=run seed=1 overwrite=true").status == 0
        assert predictions("run") != first and Path("run/notes.txt").exists()

    def test_jobs_that_overwrite_keep_each_others_fits(self, afnet_train):
        afnet_train(f"{GBM} hydra.run.dir=whole")
        afnet_train(f"{GBM} hydra.run.dir=run seed=1")
        for fit in ("final", 1, 0):
            assert not Path("run/metrics.json").exists() or fit == "final"
            assert afnet_train(f"{GBM} hydra.run.dir=run overwrite=true cv.only={fit}").status == 0
        assert predictions("run") == predictions("whole")

    def test_a_job_adds_nothing_to_a_run_that_replaced_its_own(self, afnet_train, monkeypatch):
        def replace_meanwhile(*arguments, fit=train.run_fold):
            facts = json.loads(Path("run/run.json").read_text())
            Path("run/run.json").write_text(json.dumps(facts | {"data_digest": "other"}))
            return fit(*arguments)

        monkeypatch.setattr(train, "run_fold", replace_meanwhile)
        assert "another run replaced" in afnet_train(f"{GBM} hydra.run.dir=run").err
        assert not Path("run/folds").exists()

    def test_data_may_move_but_not_change(self, afnet_train):
        Path("old").mkdir()
        for number, label in enumerate("NANANA"):
            np.save(f"old/r{number}.npy", simulate(label, seconds=10, fs=200, seed=number).signal)
        labels = "".join(f"r{number},{label}\n" for number, label in enumerate("NANANA"))
        Path("old/labels.csv").write_text(labels)

        def resume(root, more=""):
            data = f"data=folder data.root={root} data.labels={root}/labels.csv data.fs=200 data.unit=mV"
            return afnet_train(f"{GBM} {data} hydra.run.dir=run {more}", small="cv.folds=2")

        assert resume("old", "cv.only=0").status == 0
        Path("old").rename("new")
        assert "other settings (model.params.eta)" in resume("new", "model.params.eta=0.5").err
        Path("new/labels.csv").write_text(labels.replace("r0,N", "r0,A"))
        assert "other records or labels" in resume("new").err
        Path("new/labels.csv").write_text(labels)
        original = np.load("new/r0.npy")
        np.save("new/r0.npy", original * 1.1)
        assert "other records or labels" in resume("new").err
        np.save("new/r0.npy", original)
        assert resume("new").status == 0 and Path("run/metrics.json").exists()


@pytest.mark.parametrize(("native", "precision"), [(True, "bf16-mixed"), (False, "32-true")])
def test_auto_precision_follows_the_hardware(monkeypatch, native, precision):
    monkeypatch.setattr(trainer, "has_native_bf16", lambda device: native)
    assert trainer._trainer({"precision": "auto"}, torch.device("cpu"), logger=False).precision == precision
