import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from afnet.workflows import preparation
from afnet.workflows.search.space import distributions, propose
from afnet.workflows.search.trials import holdout_mask

pytest.importorskip("optuna")
pytestmark = pytest.mark.usefixtures("quick_reports")

SEARCH = "search=gbm search.trials=2 search.space.rounds.low=2 search.space.rounds.high=5"


def state(folder):
    return json.loads(Path(folder, "search.json").read_text())


def test_a_search_resumes_exactly_and_held_out_labels_touch_nothing(afnet_train, stop_at_fold, monkeypatch):
    result = afnet_train(f"{SEARCH} hydra.run.dir=whole")
    assert result.status == 0 and "optimistic" in result.out and "5 held-out records" in result.out
    assert "optimistic" in Path("whole/report.html").read_text()
    held_out = pd.read_csv("whole/holdout/predictions.csv")
    seen = pd.read_csv("whole/trial_1/predictions.csv")
    assert len({*held_out.record, *seen.record}) == len(held_out) + len(seen) == 24

    def relabelled(data, build=preparation.build_dataset, **options):
        dataset, names = build(data, **options), set(held_out.record)
        other = dict(zip("NAO~", "AONN", strict=True))
        records = [replace(r, label=other[r.label]) if r.name in names else r for r in dataset.records]
        return replace(dataset, records=records)

    monkeypatch.setattr(preparation, "build_dataset", relabelled)
    stop_at_fold(4)
    assert afnet_train(f"{SEARCH} hydra.run.dir=cut").status == 130 and not Path("cut/holdout").exists()
    started = stop_at_fold(0)
    assert afnet_train(f"{SEARCH} hydra.run.dir=cut").status == 0 and len(started) == 1
    assert state("cut")["trials"] == state("whole")["trials"]
    again = pd.read_csv("cut/holdout/predictions.csv")
    assert again.drop(columns="label").equals(held_out.drop(columns="label"))
    assert (again.label != held_out.label).all()
    assert "other records or labels" in afnet_train(f"{SEARCH} hydra.run.dir=whole").err
    assert (
        "other settings (search.holdout)" in afnet_train(f"{SEARCH} search.holdout=0.3 hydra.run.dir=cut").err
    )


def test_the_lstm_space_fits_its_model_and_no_other(afnet_train):
    tiny = "search.trials=1 search.space.epochs=null model.epochs=1 search.holdout=0 loggers=[]"
    result = afnet_train(f"search=lstm {tiny} hydra.run.dir=search")
    assert result.status == 0 and "For a fair figure" in result.out and not Path("search/holdout").exists()
    assert "matches no such setting" in afnet_train("search=lstm model=gbm").err


def test_the_holdout_takes_whole_groups():
    groups = np.random.default_rng(0).integers(50, size=400)
    mask = holdout_mask(groups, 0.2, 0)
    assert len(set(groups[mask])) == 10 and not set(groups[mask]) & set(groups[~mask])


def test_proposals_start_from_the_model_and_learn_from_the_history():
    model, history = {"x": 0.1}, []
    space = distributions({"x": {"low": 0.0, "high": 1.0}}, model)
    for _ in range(40):
        values = propose(space, history, model, seed=0)
        history.append({"values": values, "score": 1 - abs(values["x"] - 0.7)})
    tried = np.array([trial["values"]["x"] for trial in history])
    assert tried[0] == 0.1 and np.median(abs(tried[20:] - 0.7)) < 0.12  # 0.25 at random
