"""Whole runs of `afnet.train`, and what they leave behind."""

import gc
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import afnet
from afnet.datasets.simulator import simulate
from afnet.output import progress

FS = 200
QUICK = ["cv.folds=2", "model.rounds=10", "model.detector=shannon"]


@pytest.fixture(scope="module")
def data():
    """AF and normal strips, of which the last is flat."""
    rhythms = np.array(list("NA" * 16))
    ecgs = np.stack([simulate(r, seconds=10, fs=FS, seed=seed).signal for seed, r in enumerate(rhythms)])
    ecgs[-1] = 0
    return ecgs, rhythms


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_run_has_metrics_predictions_and_a_model_that_outlives_it(data):
    ecgs, rhythms = data
    labels = np.where(rhythms == "A", 1.0, -1.0)
    labels[0] = np.nan
    run = afnet.train(ecgs, labels, FS, people=np.arange(32) // 4, model="gbm", overrides=QUICK)
    table = run.predictions
    assert table.index.tolist() == table.record.tolist() == list(range(32))
    assert table.label.tolist() == ["?", *["1", "-1"] * 15, "1"]
    assert table.groupby(table.index // 4).fold.nunique().eq(1).all()
    assert table.loc[31, ["predicted", "p_1"]].isna().all() and set(table.predicted[:31]) == {"1", "-1"}
    assert run.metrics == json.loads((run.folder / "metrics.json").read_text())
    assert run.metrics["accuracy"] == pytest.approx((table.label == table.predicted)[1:].mean())
    assert run.metrics["accuracy"] > 0.7 and "Macro F1" in repr(run)
    model, report = run.model, run.report
    del run
    gc.collect()
    assert report.is_file() and not list(Path().iterdir())
    assert afnet.load_model(model).predict(ecgs[1:3], FS).predicted.tolist() == ["1", "-1"]


def test_a_fixed_split_of_leads_with_several_labels_and_a_network_of_ones_own(data):
    @afnet.storable("own_pooling")
    class Pooling(torch.nn.Module):
        def __init__(self, inputs, outputs):
            super().__init__()
            self.head = torch.nn.Linear(inputs, outputs)

        def forward(self, x):
            return self.head(x.nan_to_num(0).abs().amax(1))

    ecgs, rhythms = data
    leads = np.pad(np.stack([ecgs, -ecgs], 2), ((0, 0), (30, 30), (0, 0)))
    labels = pd.DataFrame({"af": rhythms == "A", "third": np.arange(32) % 3 == 0})
    overrides = ["cv.test=[c]", "cv.validation=[b]", "model.network.kind=own_pooling", "model.epochs=2"]
    folds = np.repeat(list("aabc"), 8)
    with torch.no_grad():
        run = afnet.train(
            leads,
            labels,
            FS,
            leads=["I", "avr"],
            folds=folds,
            model="resnet",
            overrides=overrides,
            output="a/b",
        )
    assert run.folder == Path("a/b").absolute() and run.predictions.index.tolist() == list(range(24, 32))
    again = run.model.predict(leads[24:, :, ::-1], FS, leads=["aVR", "I"]).set_axis(range(24, 32))
    pd.testing.assert_frame_equal(again, run.predictions[again.columns], check_dtype=False, atol=1e-5)
    with pytest.raises(afnet.AfnetError, match=r"holds a finished run\. Choose another output"):
        afnet.train(leads, labels, FS, folds=folds, model="resnet", overrides=overrides, output="a/b")


def test_init_takes_the_stored_architecture(data):
    settings = ["cv.folds=2", "model.epochs=1"]
    first = afnet.train(*data, FS, model="resnet", overrides=[*settings, "+model.network.channels=[8]"])
    tuned = afnet.train(*data, FS, overrides=[*settings, f"init='{first.folder}'"])
    shapes = [[w.shape for w in run.model.pipeline.parameters()] for run in (first, tuned)]
    assert shapes[0] == shapes[1]


def test_a_search_gives_the_winner_and_its_figures_on_the_hold_out(data):
    pytest.importorskip("optuna")
    space = "search=gbm", "search.trials=2", "search.holdout=0.25", "~search.space"
    overrides = [*QUICK, *space, "+search.space={rounds:{low:2,high:9}}", "metric=accuracy"]
    run = afnet.train(*data, FS, model="gbm", overrides=overrides)
    state = json.loads((run.folder / "search.json").read_text())
    assert run.model.path.parent.name == state["best"] and run.report.is_file()
    assert run.metrics["score"] == state["holdout"][state["best"]]["score"] and len(run.predictions) == 8


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"overrides": ["cv.fold=5"]}, "Did you mean cv.folds"),
        ({"overrides": ["seed=1,2"]}, "Call afnet.train once for each"),
        ({"overrides": ["data=cinc2017"]}, "takes its data from its arguments"),
        ({"overrides": ["hydra.run.dir=x"]}, "with output="),
        ({"overrides": ["cv.only=0"]}, "Leave out cv.only"),
        ({"overrides": ["cv.test=[1]"]}, "Give folds="),
        ({"overrides": {"seed": 1}}, "must be a list"),
        ({"model": "gbm", "overrides": ["model=lstm"]}, "given twice"),
        ({"model": "forrest"}, "There is no model=forrest"),
        ({"model": torch.nn.Identity()}, "afnet.storable"),
        ({"folds": [0, 1] * 16, "people": [5] * 2 + [*range(6, 36)]}, "row 0 and row 1 are both of person 5"),
    ],
)
def test_a_bad_setting_is_refused_and_leaves_no_folder(data, arguments, message):
    with pytest.raises(afnet.AfnetError, match=message):
        afnet.train(*data, FS, output="runs/first", **arguments)
    assert not list(Path().iterdir())


CALLER = """
import logging, os, random, signal, sys, warnings
import hydra, numpy as np, torch
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import JobRuntime
from omegaconf import OmegaConf
from omegaconf.basecontainer import BaseContainer
import afnet

def state():
    names = "", "afnet", "lightning", "lightning.pytorch", "lightning.fabric", "optuna", "matplotlib"
    return {
        "loggers": [(g.level, list(g.handlers), g.propagate) for g in map(logging.getLogger, names)],
        "filters": list(warnings.filters),
        "process": [os.getcwd(), dict(os.environ), list(sys.argv), list(sys.path), os.listdir()],
        "signals": [signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)],
        "random": [random.getstate(), repr(np.random.get_state()), torch.get_rng_state().tolist()],
        "torch": [torch.get_num_threads(), torch.get_default_dtype(), torch.is_grad_enabled()],
        "hydra": [GlobalHydra.instance().hydra, HydraConfig.get(), hydra.version.getbase()],
        "stores": [JobRuntime().get("name"), repr(ConfigStore.instance().repo)],
        "resolvers": dict(BaseContainer._resolvers),
    }

ConfigStore.instance().store("train", {"defaults": ["_self_"], "own": 1})

@hydra.main(None, "train", version_base="1.2")
def main(config):
    OmegaConf.register_new_resolver("now", lambda pattern: "never", replace=True)
    logging.getLogger("lightning.pytorch").setLevel(logging.DEBUG)
    torch.set_default_dtype(torch.float64)
    ecgs = np.random.default_rng(0).normal(0, 0.3, (8, 400))
    before, scores = state(), []
    for _ in range(2):
        overrides = ["cv.folds=2", "model.epochs=1", "threads=2", "plugins=[json]"]
        run = afnet.train(ecgs, [0, 1] * 4, 100, model="resnet", overrides=overrides)
        assert (changed := [key for key, value in state().items() if value != before[key]]) == [], changed
        scores.append(run.predictions.p_1.tolist())
    assert scores[0] == scores[1] and hydra.compose("train").own == 1
    print("folder", run.folder)

main()
"""


@pytest.mark.slow
def test_a_callers_process_stays_as_it_was():
    Path("caller.py").write_text(CALLER)
    environment = os.environ | {"PYTHONPATH": str(Path(afnet.__file__).parents[1])}
    done = subprocess.run([sys.executable, "caller.py"], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert not Path(done.stdout.rpartition("folder ")[2].strip()).exists()


@pytest.mark.parametrize("kind", ["terminal", "notebook", "log"])
def test_progress_shows_in_a_terminal_and_on_one_line_in_a_notebook(kind, monkeypatch):
    attributes = {"terminal": {"isatty": lambda self: True}, "notebook": {"pub_thread": None}, "log": {}}
    monkeypatch.setattr(sys, "stderr", stream := type("Stream", (io.StringIO,), attributes[kind])())
    monkeypatch.setattr(progress, "NOTEBOOK_SECONDS", 0)
    with progress.progress("Fits", 2, overall=True) as advance:
        for _ in range(2):
            list(progress.track(range(3), "Epochs"))
            advance(1)
    text = stream.getvalue()
    assert ("Fits" in text) == (kind != "log")
    if kind == "notebook":
        assert "Epochs: 2 of 3" in text and "2/2" in text and text.count("\n") == 1 and "\x1b" not in text
