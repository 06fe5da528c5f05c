"""Runs that earlier releases stored must open whole, and answer as they did. Never regenerate one."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import sleepecg

import afnet
from afnet.cli.main import main
from tests.released import observe

HERE = Path(__file__).parent
RUNS = sorted(path.name for path in HERE.glob("format_*"))


def real_strips():
    ecg, fs = sleepecg.get_toy_ecg()
    return [ecg[start * fs : (start + 20) * fs] for start in (0, 100, 200)], fs


@pytest.mark.parametrize("name", RUNS)
def test_a_stored_model_answers_as_it_did(name):
    answers = afnet.load_model(HERE / name).predict(*real_strips()).iloc[:, 1:]
    np.testing.assert_allclose(answers, json.loads((HERE / name / "answers.json").read_text()), atol=1e-3)


def test_a_stored_model_of_several_leads_answers_as_it_did():
    ecgs, fs = real_strips()
    table = afnet.load_model(HERE / "leads_3").predict([np.stack([x, -x, x / 2]) for x in ecgs], fs)
    np.testing.assert_allclose(
        table.iloc[:, 1:5], json.loads((HERE / "leads_3/answers.json").read_text()), atol=1e-3
    )


@pytest.mark.parametrize("name", RUNS)
def test_a_stored_run_is_reported(name, tmp_path, capsys):
    run = shutil.copytree(HERE / name, tmp_path / name)
    with pytest.raises(SystemExit) as stop:
        main(["evaluate", f"run={run}"])
    score = json.loads((run / "metrics.json").read_text())["score"]
    assert not stop.value.code and f"{score:.4f}" in capsys.readouterr().out
    assert f"{score:.3f}" in (run / "report.html").read_text()


@pytest.mark.parametrize("name", sorted(path.name for path in HERE.glob("evaluation_*")))
def test_a_stored_evaluation_is_reported_and_ranked(name, tmp_path):
    scored = shutil.copytree(HERE / name, tmp_path / name)
    score = json.loads((scored / "metrics.json").read_text())["score"]
    assert f"{score:.4f}" in observe.run("evaluate", f"run={scored}")
    assert f"{score:.3f}" in (scored / "report.html").read_text()
    both = f"run=[{scored},{HERE / RUNS[0]}]"
    assert f"{score:.3f}" in observe.run("evaluate", both, f"output={tmp_path / 'both'}")


def test_an_unfinished_run_resumes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(HERE / "unfinished_1", "run")
    done = Path("run/folds/0.json").read_bytes()
    observe.run("train", *observe.own_records(Path("records")), "hydra.run.dir=run")
    assert Path("run/metrics.json").exists() and Path("run/folds/0.json").read_bytes() == done


@pytest.mark.parametrize(
    ("run", "words"),
    [("run", ["hydra.run.dir=run"]), ("sweep/0", ["seed=0,1", "hydra.sweep.dir=sweep", "-m"])],
)
def test_an_unfinished_run_keeps_its_detector_though_the_default_has_moved(tmp_path, monkeypatch, run, words):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(HERE / "unfinished_1", run)
    settings = [word for word in observe.own_records(Path("records")) if "detector" not in word]
    observe.run("train", *settings, *words)
    assert afnet.load_model(run).pipeline.extractor.detector_name == "shannon"


def test_a_search_keeps_its_detector_though_the_default_has_moved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = ["data.records=24", "model=gbm", "model.rounds=2", "cv.folds=2", "search=gbm", "hydra.run.dir=s"]
    observe.run("train", *words, "model.detector=shannon", "search.trials=1")
    state = json.loads(Path("s/search.json").read_text())
    del state["afnet"]  # Releases up to 0.2.0 wrote no version there.
    Path("s/search.json").write_text(json.dumps(state))
    observe.run("train", *words, "search.trials=2")
    assert afnet.load_model("s/trial_1").pipeline.extractor.detector_name == "shannon"
