"""Held-out people touch nothing, and nothing stops early. Each test goes through whole runs."""

import json

import numpy as np
import pandas as pd
import pytest
from safetensors import safe_open

from tests.rules import spies

MEMORISER = {"_target_": "tests.rules.spies.Memoriser", "knob": 0}


def learner(kind, **settings):
    return {"_target_": f"afnet.learners.{kind}", **settings}


def trees(rounds=3, **params):
    return learner("Boosting", features="rr_time", rounds=rounds, params=params)


def network(**settings):
    shape = {"kind": "recurrent", "hidden": 8, "layers": 1}
    return learner("Network", features="rr_sequence", network=shape, **settings)


def estimator(kind):
    return learner("Estimator", features="rr_time", clip=0.05, estimator={"_target_": f"sklearn.{kind}"})


def blend(members, **settings):
    return learner("Blend", members=members, weights=dict.fromkeys(members, 1), **settings)


def people_of(records):
    return {name.partition("_")[0] for name in records}


@pytest.mark.parametrize(("folds", "count"), [(3, 3), ("leave_one_out", 12)])
def test_a_fold_holds_whole_people_and_its_learner_gets_all_the_others(study, folds, count):
    table = pd.read_csv(study.train(MEMORISER, f"cv.folds={folds}") / "predictions.csv")
    held_out = [set(part.record) for _, part in table.groupby("fold")]
    assert len(held_out) == count and sum(len(people_of(part)) for part in held_out) == 12
    everyone = set(study.rows)
    assert [*(everyone - part for part in held_out), everyone] == spies.TAUGHT
    assert (table.p_A == 0).all()  # so each answer came from a model that never met the person


@pytest.mark.parametrize("inner_folds", [2, 3])
def test_a_stacks_top_learns_from_answers_for_people_whom_the_base_never_met(study, inner_folds):
    top = trees() | {"_target_": "tests.rules.spies.WatchedTrees", "features": "duration"}
    study.train(learner("Stack", base=MEMORISER, top=top, inner_folds=inner_folds), "cv.folds=2")
    assert [len(table["duration"]) for table in spies.TABLES] == [18, 18, 36]
    for table in spies.TABLES:
        assert not table["base_p_A"].any()
        np.testing.assert_allclose(100 * table["base_p_O"], table["duration"], rtol=1e-5)  # each row's own


def test_a_blend_calibrates_on_whole_people_whom_its_members_never_met(study):
    study.train(blend({"only": MEMORISER}, calibration=0.25), "cv.folds=2", "cv.only=final")
    (taught,) = spies.TAUGHT
    aside = set(study.rows) - taught
    assert aside and not people_of(aside) & people_of(taught)


def test_no_trial_of_a_search_meets_a_held_out_person(study):
    pytest.importorskip("optuna")
    search = "+search={trials:2,holdout:0.25,space:{knob:{low:0,high:9}}}"
    table = pd.read_csv(study.train(MEMORISER, "cv.folds=2", search) / "holdout/predictions.csv")
    assert len(table) == 9 and len(spies.TAUGHT) == 6
    assert not people_of(table.record) & people_of(set().union(*spies.TAUGHT))


def test_a_folds_model_is_the_same_whatever_its_held_out_records_hold(study):
    """With every kind of preparation: clipping, standardising, Platt's sigmoids, gates and calibration."""
    members = {
        "svm": estimator("svm.SVC"),
        "threshold": learner("Threshold", features="rmssd"),
        "gated": learner("Gated", gate="noise", classifier=trees()),
        "stack": learner("Stack", base=network(epochs=1), top=estimator("linear_model.LogisticRegression")),
    }

    def model_without_person_0():
        run = study.train(blend(members, calibration=0.25), "cv.folds=leave_one_out", "cv.only=0")
        with safe_open(run / "folds/0.afnet", "np") as file:
            description = json.loads(file.metadata()["content"])["pipeline"]
            return description, {name: file.get_tensor(name).tobytes() for name in file.keys()}  # noqa: SIM118

    first = model_without_person_0()
    study.record(0, "A", gain=3)
    assert model_without_person_0() == first
    study.record(1, "A", rhythm="N")
    assert model_without_person_0() != first


def test_nothing_stops_early(study):
    for person in range(12):  # labels that the rhythm does not explain, so that validation only gets worse
        study.record(person, "NAO"[person % 3], rhythm="A")
    members = {"network": network(epochs=25, validation=0.3, learning_rate=0.1), "trees": trees(60, eta=0)}
    run = study.train(blend(members), "cv.folds=2", "cv.only=0")
    curves = json.loads((run / "folds/0.json").read_text())["notes"]["curves"]
    validation, flat = curves["network"]["validation_loss"], curves["trees"]["train_loss"]
    assert (len(validation), len(flat)) == (25, 60)
    assert np.argmin(validation) < 14 and min(flat) == flat[0]  # a patience of ten would have ended both
