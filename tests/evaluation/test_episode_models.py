import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb

from afnet.datasets.simulator import simulate_holter
from afnet.episodes.model import EpisodeModel
from afnet.evaluation.episodes import timelines
from tests.released.observe import HERE as RELEASED
from tests.released.observe import run

FS = 200
KINDS = {"paroxysmal": "NAN", "non": "NNN", "persistent": "AAA"}


@pytest.fixture(autouse=True)
def database(tmp_path, monkeypatch):
    """Three people in CPSC 2021's layout. The last has 60 s of AF without a signal."""
    monkeypatch.chdir(tmp_path)
    Path("db").mkdir()
    for person, (kind, rhythms) in enumerate(KINDS.items()):
        signal, beats = simulate_holter([(rhythm, 120) for rhythm in rhythms], fs=FS, seed=3)
        signal[: 60 * FS] *= kind != "persistent"
        name, comments = f"data_{person}_1", [f"{kind} atrial fibrillation"]
        wfdb.wrsamp(
            name,
            FS,
            ["mV"],
            ["I"],
            signal[:, None].astype(float),
            fmt=["16"],
            comments=comments,
            write_dir="db",
        )
        notes = {"paroxysmal": {120 * FS: "(AFIB", 240 * FS: "(N"}, "persistent": {0: "(AFIB"}}.get(kind, {})
        annotations = sorted(
            [*((at, "+", note) for at, note in notes.items()), *((at, "N", "") for at in beats)]
        )
        samples, symbols, texts = zip(*annotations, strict=True)
        wfdb.wrann(name, "atr", np.array(samples), list(symbols), aux_note=list(texts), write_dir="db")


DATA = "data=cpsc2021", "data.root=db", "data.url=null", "cache=false"


def scores(model, *settings):
    printed = run("evaluate", f"run={model}", *DATA, "output=out", "overwrite=true", *settings)
    return json.loads(Path("out/episodes.json").read_text()), printed


@pytest.mark.parametrize(
    "model", ["shipped_episodes", RELEASED / "0.1.0/episodes.afnet"], ids=["now", "0.1.0"]
)
def test_unreadable_af_is_missed_and_each_person_gets_a_burden(model):
    found, printed = scores(model)
    assert found["whole"]["reference_s"] == 480 and found["after_learning"]["reference_s"] == 60
    assert found["whole"]["sensitivity"] == pytest.approx(420 / 480, abs=0.03)
    assert (found["people_without_af"], found["people_without_af_with_long_episode"]) == (1, 0)
    people = pd.read_csv("out/episodes.csv")
    assert people.true_burden.tolist() == pytest.approx([1 / 3, 0, 1], abs=1e-5)
    assert people.burden_error.abs().max() == found["burden_error"]["largest"] < 0.04
    assert f"CPSC 2021 score {found['cpsc2021_score']:.4f}" in printed and found["cpsc2021_score"] >= 2 / 3

    page = Path("out/report.html").read_text()
    assert (
        "EC57 statistics" in page and Path("out/windows.html").exists() and Path("out/metrics.json").exists()
    )
    assert run("evaluate", "run=out") == printed and Path("out/report.html").read_text() == page


def test_beats_alone_and_the_shortest_episode_can_be_chosen():
    found, _ = scores("shipped_episodes", "data.signals=false", "min_duration=200")
    assert found["input"] == "beats" and found["whole"]["sensitivity"] == pytest.approx(360 / 480, abs=0.02)


def test_a_runs_own_people_get_the_model_of_the_fold_that_held_them_out(monkeypatch):
    small = "model.epochs=1", "model.network.channels=4", "cv.folds=3", "loggers=[]"
    run("train", "model=episodes", *DATA, *small, "hydra.run.dir=run")
    opened = []
    monkeypatch.setattr(
        timelines, "EpisodeModel", lambda path, device: opened.append(path) or EpisodeModel(path)
    )
    assert scores("run")[0]["people_held_out"] == 3
    folds = pd.read_csv("run/predictions.csv").groupby(lambda row: row // 12).fold.first()
    assert [path.name for path in opened] == [f"{fold}.afnet" for fold in folds]
