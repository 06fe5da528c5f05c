"""Whole runs of every kind of task and split. Labels drawn by lot score at chance, unless there is a leak."""

import functools
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf
from safetensors import safe_open

from afnet.cli.hydra.configs import CONFIG_FOLDER
from afnet.datasets.records import Dataset, Record
from afnet.datasets.simulator import simulate
from afnet.errors import AfnetError
from afnet.models.file import load_pipeline
from afnet.runs import cross_validation
from afnet.runs.split import Split
from afnet.settings.training import TrainSettings
from afnet.task import Task
from afnet.workflows import preparation
from afnet.workflows.train import train

FS, PEOPLE, RECORDS_EACH = 100, 120, 2
TASKS = {"two": Task.of("01"), "five": Task.of("abcde"), "several": Task.of("abc", multi_label=True)}
SPLITS = {
    "k-fold": ["cv.folds=3"],
    "column": ["cv.column=site"],
    "fixed": ["cv.column=site", "cv.test=[0,1]", "cv.validation=[2]"],
}
# Deep trees without regularisation recognise any person whom they have met.
MEMORISING = [
    "model=gbm",
    "model.rounds=10",
    *(f"model.params.{p}" for p in ("eta=0.5", "gamma=0", "lambda=0")),
]
SMALL = {
    "gbm": "model.rounds=10 model.params.eta=0.5 model.params.gamma=0",
    "lstm": "model.epochs=12 model.batch_size=16",
    "stack": "model.base.epochs=1 model.top.rounds=10 model.top.params.gamma=0",
    "blend": "model.fs=100 model.members.trees.rounds=5 model.members.beat_lstm.epochs=1 "
    "model.calibration=0.25",
    "logistic": "",
    "svm": "",
    "forest": "model.estimator.n_estimators=10",
}


@functools.cache
def signal(person, number):
    """A person's records are nearly the same, and every other person is in AF."""
    own = simulate("NA"[person % 2], seconds=10, fs=FS, seed=person).signal
    return own + np.random.default_rng([person, number]).normal(0, 1e-4, len(own)).astype(np.float32)


def dataset(task, label_of, people=PEOPLE):
    records = [
        Record(f"p{p}_{n}", label_of(p), f"p{p}", FS, 10 * FS, functools.partial(signal, p, n))
        for p in range(people)
        for n in range(RECORDS_EACH)
    ]
    sited = [replace(r, columns={"site": str(i // (2 * RECORDS_EACH) % 5)}) for i, r in enumerate(records)]
    return Dataset("arrays", sited, task=task)


def by_lot(task, seed=0):
    def label_of(person):
        random = np.random.default_rng([seed, person])
        if task.multi_label:
            return ";".join(name for name in task.classes if random.random() < 0.5)
        return str(random.choice(task.classes))

    return label_of


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr("afnet.workflows.train.write_run_report", lambda folder: folder.report.touch())
    monkeypatch.setattr("afnet.metrics.predictions.BOOTSTRAP_RESAMPLES", 10)

    def run(data, *overrides):
        with initialize_config_dir(CONFIG_FOLDER, version_base="1.3"):
            config = OmegaConf.to_container(compose("train", ["loggers=[]", *overrides]))
        folder = tmp_path / f"run_{len(list(tmp_path.iterdir()))}"
        train(TrainSettings.of(config), folder, dataset=data)
        return folder

    return run


def metrics(folder):
    return json.loads((folder / "metrics.json").read_text())


def checksum(model):
    with safe_open(model, "np") as file:
        return file.metadata()["sha256"]


def assert_at_chance(run, task, split):
    """The standard error is about 0.08 for the 48 people of the fixed test set."""
    folder = run(dataset(TASKS[task], by_lot(TASKS[task])), *MEMORISING, *SPLITS[split])
    assert metrics(folder)["macro_auroc"] == pytest.approx(0.5, abs=0.18), "not at chance"


@pytest.mark.parametrize("split", SPLITS)
@pytest.mark.parametrize("task", TASKS)
def test_labels_drawn_by_lot_score_at_chance(run, task, split):
    assert_at_chance(run, task, split)


@pytest.mark.parametrize("task", TASKS)
def test_a_leak_in_the_split_fails_that_test(run, task, monkeypatch):
    monkeypatch.setattr(preparation, "make_split", lambda cv, task, rows, *_: Split(np.arange(len(rows)) % 3))
    with pytest.raises(AssertionError, match="not at chance"):
        assert_at_chance(run, task, "k-fold")


def assert_test_labels_change_no_model(run, split):
    """Site 0 is the first fold or lies in the test set. Its labels change, and its model must not."""
    task, models = TASKS["several"], []
    for seed in (0, 1):
        data = dataset(task, lambda p, seed=seed: by_lot(task, seed if p // 2 % 5 == 0 else 0)(p))
        models.append(checksum(run(data, *MEMORISING, *SPLITS[split], "cv.only=0") / "folds/0.afnet"))
    assert models[0] == models[1], "test labels changed the model"


@pytest.mark.parametrize("split", ["column", "fixed"])
def test_test_labels_change_neither_a_model_nor_its_thresholds(run, split):
    assert_test_labels_change_no_model(run, split)


def test_a_leak_in_the_thresholds_fails_that_test(run, monkeypatch):
    def leaky(learner, extractor, examples, held_out, fitting, additions):
        fitting = replace(fitting, validation=examples[held_out])
        return cross_validation.run_fold(learner, extractor, examples, held_out, fitting, additions)

    monkeypatch.setattr("afnet.workflows.train.run_fold", leaky)
    with pytest.raises(AssertionError, match="test labels changed the model"):
        assert_test_labels_change_no_model(run, "fixed")


@pytest.mark.parametrize("multi_label", [False, True])
@pytest.mark.parametrize("model", SMALL)
def test_every_kind_of_learner_learns_another_task(run, model, multi_label):
    """Some labels are unknown, and one record is flat."""
    task = Task.of(["regular", "irregular", "never"], multi_label)
    data = dataset(task, lambda p: "?" if p in (2, 3) else task.classes[p % 2], people=40)
    data.records[0] = replace(data.records[0], load=functools.partial(np.zeros, 10 * FS, np.float32))
    folder = run(
        data, f"model={model}", *SMALL[model].split(), *SPLITS["fixed"], "cv.test=[0,1]", "metric=auroc"
    )
    table, scores = pd.read_csv(folder / "predictions.csv"), metrics(folder)
    assert list(table)[:7] == ["record", "fold", "label", "predicted", "p_regular", "p_irregular", "p_never"]
    assert (len(table), scores["records"], scores["unlabelled"]) == (32, 28, 4)
    assert table.iloc[0, 3:7].isna().all() and scores["no_prediction"]["regular"] == 1
    assert 0.75 < scores["score"] < 1 and table.p_never.max() < 0.05
    assert checksum(folder / "model.afnet") == checksum(folder / "folds/0.afnet")
    stored = load_pipeline(folder / "model.afnet")[0].task
    assert stored.classes == task.classes and (stored.thresholds is not None) == multi_label


@pytest.mark.parametrize(
    ("task", "overrides", "message"),
    [
        ("two", ["model=gated_gbm"], "needs a class that means unreadable"),
        ("two", ["model=episodes"], "model=episodes works only with the built-in classes"),
        ("two", ["model=gbm", "damage.gain=0.5"], "damage works only with the built-in classes"),
        ("two", ["model=gbm", "metric=challenge"], "needs the classes N, A, O and ~"),
        ("two", ["model=gbm", "metric=best"], "metric must be null or one of"),
        ("two", ["model=gbm", "extra=[demo]"], "In extra: The label '.' is not one of the classes 0, 1"),
        ("several", ["model=svm_cascade"], "this task is multi-label"),
    ],
)
def test_what_a_task_cannot_have_is_refused(run, task, overrides, message):
    with pytest.raises(AfnetError, match=message):
        run(dataset(TASKS[task], by_lot(TASKS[task]), people=20), "cv.folds=2", *overrides)
