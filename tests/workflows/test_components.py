"""The config groups `loss`, `optimizer`, `scheduler`, `callbacks` and `logger`, and resuming within a fit."""

import json
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

from afnet.models.file import load_pipeline
from afnet.runs.checkpoints import Checkpoint, Snapshot
from tests.standin import stand_in
from tests.workflows.own_components import FITS

OWN = "tests.workflows.own_components"
WITNESS = f"+callbacks.witness._target_={OWN}.Witness"
LSTM = "model=lstm model.epochs=3 model.batch_size=4 model.network.hidden=4 model.validation=0.3 cv.only=0"
STACK = "model=stack model.base.epochs=4 model.base.batch_size=2 model.top.rounds=3 cv.only=0"
RESNET = "model=resnet +model.network.channels=[4,4] model.epochs=4 model.batch_size=4 cv.only=0"

pytestmark = pytest.mark.usefixtures("quick_reports")


@pytest.fixture
def fold(afnet_train):
    """Train, and return what the run stored about its first fold."""

    def run(arguments, folder="run"):
        FITS.clear()
        result = afnet_train(f"{arguments} hydra.run.dir={folder}")
        assert result.status == 0, result.err
        return json.loads(Path(folder, "folds/0.json").read_text())

    return run


def test_the_named_defaults_are_the_defaults(fold):
    assert fold(LSTM) == fold(f"{LSTM} loss=cross_entropy optimizer=adamw scheduler=one_cycle", "named")


def test_each_network_of_a_model_gets_the_groups_and_its_own_callbacks(fold):
    fold(f"{STACK} loss=focal loss.gamma=1 optimizer=sgd optimizer.momentum=0.8 {WITNESS}")
    assert [fit.epochs for fit in FITS] == [[0, 1, 2, 3]] * 2
    for fit in FITS:
        assert type(fit.optimizer) is torch.optim.SGD and fit.module.loss.gamma == 1
        assert {(group["momentum"], group["weight_decay"]) for group in fit.groups} == {(0.8, 0)}


@pytest.mark.parametrize(
    ("scheduler", "rates"),
    [
        ("cosine", [0.75, 0.25, 0]),
        ("constant", [1, 1, 1]),
        ("step scheduler.step_size=2", [1, 0.1, 0.1]),
        ("plateau scheduler.patience=0 +scheduler.threshold=0.9", [1, 1, 0.3]),
    ],
)
def test_schedulers(fold, scheduler, rates):
    fold(f"{LSTM} optimizer=adam optimizer.lr=0.001 scheduler={scheduler} {WITNESS}")
    assert [1000 * group["lr"] for group in FITS[0].groups] == pytest.approx(rates)


def test_own_targets_and_loggers(fold):
    pytest.importorskip("tensorboard")
    fold(
        f"{LSTM} +loss._target_=torch.nn.CrossEntropyLoss +optimizer._target_=torch.optim.RAdam "
        f"'+trainer.callbacks=[{{_target_:{OWN}.Witness}}]' logger=tensorboard "
        f"+logger.own._target_={OWN}.OwnLogger loggers=[] callbacks=learning_rate_monitor"
    )
    logs = Path("run/logs/0/network")
    assert type(FITS[0].optimizer) is torch.optim.RAdam and (logs / "own.txt").read_text() == "success"
    assert list(logs.glob("events.*")) and "lr-RAdam" in pd.read_csv(logs / "metrics.csv")


def test_class_weights_come_from_the_training_rows(fold):
    fold(f"{LSTM} loss=weighted {WITNESS}")
    plan, weights = FITS[0].module.plan, FITS[0].module.loss.weights.numpy()
    sizes = plan.training_set.targets.sum(0)
    assert sizes.sum() + len(plan.validation_set.inputs) <= 12
    np.testing.assert_allclose((weights * sizes)[sizes > 0], sizes.max(), rtol=1e-6)


@pytest.mark.parametrize(
    ("callbacks", "monitor"),
    [
        ("[early_stopping,best_checkpoint]", "validation_loss"),
        ("[early_stopping,best_checkpoint]", "validation_macro_auroc"),
        (
            "early_stopping +callbacks.save._target_=lightning.pytorch.callbacks.ModelCheckpoint "
            "+callbacks.save.monitor=validation_loss",
            "validation_loss",
        ),
    ],
)
def test_training_stops_early_and_the_model_has_the_best_weights(fold, callbacks, monitor):
    stopping = f"callbacks.early_stopping.patience=2 callbacks.early_stopping.monitor={monitor}"
    notes = fold(
        f"{LSTM} model.epochs=60 model.learning_rate=0.2 callbacks={callbacks} {stopping} {WITNESS}"
    )["notes"]
    values = pd.read_csv("run/logs/0/network/metrics.csv")[monitor].dropna().to_numpy()
    best = values.argmin() if "loss" in monitor else values.argmax()
    assert len(values) == best + 3 < 60 and notes["kept_epochs"] == {"network": best + 1}
    stored = load_pipeline("run/folds/0.afnet")[0].classifier.network.state_dict()
    torch.testing.assert_close(dict(stored), FITS[0].weights[best], rtol=0, atol=0)


def test_unchanged_weights_get_the_same_validation_loss_in_every_epoch(fold):
    still = "optimizer=sgd optimizer.lr=0 callbacks=best_checkpoint cv.only=0"
    curves = fold(f"model=episodes model.epochs=3 model.validation=0.3 {still}")["notes"]["curves"]["network"]
    assert len(set(curves["validation_loss"])) == 1 and len(set(curves["train_loss"])) == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("callbacks=early_stopping", "Set model.base.validation=0.1"),
        ("scheduler=plateau", "no validation rows"),
        ("model=gbm loss=focal", "model=gbm has none"),
        ("loss=focl", "Choose from cross_entropy, focal, weighted"),
        ("loss=focal loss.gamma=-1", "gamma must be from 0"),
        ("loss=weighted loss.class_weights=[1,2]", "each of N, A, O, ~"),
        ("+loss._target_=torch.nn.NLLLoss", "Use torch.nn.CrossEntropyLoss"),
        ("+loss._target_=torch.nn.MSELoss", "settings of loss do not fit"),
        ("+loss._target_=torch.nn.CrossEntropyLoss +loss.reduction=none", "one finite number"),
        ("+loss.gamma=2", "loss needs a _target_"),
        ("+optimizer._target_=torch.optim.Adamm", "cannot be imported"),
        ("+optimizer._target_=torch.nn.Linear", "must name a subclass of Optimizer"),
        ("optimizer=sgd +optimizer.betas=[1,1]", "unexpected keyword argument 'betas'"),
        ("scheduler=step scheduler.step_size=0", "settings of scheduler do not fit"),
        ("scheduler=cosine scheduler.interval=day", "scheduler.interval must be"),
        ("callbacks=early_stopping callbacks.early_stopping.patience=x", "patience must be a whole number"),
        ("callbacks=early_stopping callbacks.early_stopping.monitor=val_loss", "Choose from train_loss"),
        ("callbacks=best_checkpoint callbacks.best_checkpoint.mode=max", "mode must be min"),
        ("+trainer.callbacks=[early_stopping]", "trainer.callbacks.0 needs a _target_"),
        ("callbacks=learning_rate_monitor loggers=[]", "needs a logger"),
        ("logger=csv +logger.csv.colour=red", "settings of logger.csv do not fit"),
    ],
)
@pytest.mark.filterwarnings("ignore:Using a target size")
def test_a_wrong_setting_gets_one_line_before_features_are_extracted(
    afnet_train, monkeypatch, arguments, message
):
    monkeypatch.setattr("afnet.workflows.preparation.featurise", None)
    result = afnet_train(arguments)
    assert result.status == 1 and message in result.err.splitlines()[-1]
    assert "Traceback" not in result.err and not list(Path().iterdir())


STATEFUL = (
    "scheduler=plateau scheduler.patience=0 +scheduler.threshold=0.5 loss=weighted "
    f"callbacks=[early_stopping,best_checkpoint] {WITNESS}"
)


@pytest.mark.parametrize(
    ("model", "seed", "trained_again"),
    [
        (f"{STACK} {WITNESS}", 1, [[2, 3]]),  # The first inner network has finished.
        (f"{RESNET} model.validation=0.3 {STATEFUL} +trainer.accumulate_grad_batches=2", 0, [[2, 3]]),
    ],
    ids=["stack", "resnet"],
)
def test_an_interrupted_fit_resumes_from_its_last_epoch_to_the_same_result(
    afnet_train, fold, model, seed, trained_again
):
    command = f"{model} '+trainer.callbacks=[{{_target_:{OWN}.Interrupt,seed:{seed},epoch:2}}]'"
    whole = fold(command, "whole")
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    Path("armed").touch()
    assert afnet_train(f"{command} hydra.run.dir=run").status == 130
    Path("armed").unlink()
    assert fold(command) == whole and [fit.epochs for fit in FITS] == trained_again
    assert Path("run/folds/0.afnet").read_bytes()[-999:] == Path("whole/folds/0.afnet").read_bytes()[-999:]
    logged = pd.concat(map(pd.read_csv, Path("run/logs/0").rglob("metrics.csv"))).dropna(subset="train_loss")
    assert set(logged.epoch) == {0, 1, 2, 3} and not list(Path("run").rglob("*.safetensors"))


def test_a_checkpoint_is_read_only_if_it_is_intact_and_of_this_training(tmp_path):
    class TouchesFileWhenUnpickled:
        def __reduce__(self):
            return Path.touch, (tmp_path / "opened",)

    state = {0: (1, [float("inf"), None]), "weights": torch.ones(2, dtype=torch.bfloat16), "big": 2**100}
    checkpoint = Checkpoint(tmp_path / "network.safetensors", "run")
    checkpoint.write(Snapshot.of(state))
    assert repr(checkpoint.read()) == repr(state) and Checkpoint(checkpoint.path, "other run").read() is None
    checkpoint.path.write_bytes(checkpoint.path.read_bytes()[:-1] + b"\0")
    assert checkpoint.read() is None
    torch.save(TouchesFileWhenUnpickled(), checkpoint.path)
    assert checkpoint.read() is None and not (tmp_path / "opened").exists()


ON_RAW_LEADS = (
    f"{RESNET} model.validation=0.3 model.drop_leads=0.2 loss=focal loss.balance=1 scheduler=plateau "
    "callbacks=[early_stopping,best_checkpoint] callbacks.early_stopping.monitor=validation_macro_auroc"
)


@pytest.mark.skipif(torch.cuda.is_available(), reason="the stand-in is for machines without a GPU")
def test_the_gpu_stops_and_resumes_as_the_cpu_does(afnet_train, fold):
    command = f"{ON_RAW_LEADS} '+trainer.callbacks=[{{_target_:{OWN}.Interrupt,seed:0,epoch:2}}]'"
    on_cpu = fold(command, "cpu")
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with stand_in() as gpus:
        Path("armed").touch()
        assert afnet_train(f"{command} device=cuda:1 hydra.run.dir=run").status == 130
        Path("armed").unlink()
        on_gpu = fold(f"{command} device=cuda:1")
    assert gpus.used == {1} and on_gpu["notes"]["kept_epochs"] == on_cpu["notes"]["kept_epochs"]
    assert Path("run/logs/0/network/from_epoch_2/metrics.csv").exists()
    np.testing.assert_allclose(on_gpu["probabilities"], on_cpu["probabilities"], atol=1e-4)


@pytest.mark.slow
def test_ddp_on_raw_leads_resumes_and_keeps_the_best_weights(afnet_train, fold, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    command = (
        f"{ON_RAW_LEADS} trainer=ddp device=cpu callbacks.early_stopping.min_delta=9 "
        "callbacks.early_stopping.patience=2 "
        f"+callbacks.save='{{_target_:lightning.pytorch.callbacks.ModelCheckpoint,save_top_k:-1}}' "
        f"callbacks.best_checkpoint.monitor=validation_accuracy "
        f"'+trainer.callbacks=[{{_target_:{OWN}.Interrupt,seed:0,epoch:2,crash:true}}]'"
    )
    whole = fold(command, "whole")
    kept = whole["notes"]["kept_epochs"]["network"]
    assert kept < len(whole["notes"]["curves"]["network"]["train_loss"]) == 3
    (file,) = Path("whole/logs/0/network/checkpoints").glob(f"epoch={kept - 1}-*")
    then = torch.load(file, weights_only=True)["state_dict"]
    stored = load_pipeline("whole/folds/0.afnet")[0].classifier.network.state_dict()
    assert all(torch.equal(value, then[f"network.{name}"]) for name, value in stored.items())

    Path("armed").touch()
    with pytest.raises(torch.multiprocessing.ProcessRaisedException):
        afnet_train(f"{command} hydra.run.dir=run")
    Path("armed").unlink()
    assert fold(command) == whole and Path("run/logs/0/network/from_epoch_2").exists()
