"""No test person influences training, and nothing stops early. Each test runs `afnet train`."""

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
    held_out = [set(fold.record) for _, fold in table.groupby("fold")]
    assert len(held_out) == count and sum(len(people_of(fold)) for fold in held_out) == 12
    everyone = set(study.rows)
    assert [*(everyone - fold for fold in held_out), everyone] == spies.TRAINING_RECORDS
    assert (table.p_A == 0).all()  # No model predicted a person of its own training set.


@pytest.mark.parametrize("inner_folds", [2, 3])
def test_a_stacks_top_learns_from_out_of_fold_predictions_of_the_base(study, inner_folds):
    top = trees() | {"_target_": "tests.rules.spies.RecordingBoosting", "features": "duration"}
    study.train(learner("Stack", base=MEMORISER, top=top, inner_folds=inner_folds), "cv.folds=2")
    assert [len(table["duration"]) for table in spies.TRAINING_TABLES] == [18, 18, 36]
    for table in spies.TRAINING_TABLES:
        assert not table["base_p_A"].any()
        # Each row holds the prediction for its own record.
        np.testing.assert_allclose(100 * table["base_p_O"], table["duration"], rtol=1e-5)


def test_a_blend_calibrates_on_people_whom_its_members_did_not_train_on(study):
    study.train(blend({"only": MEMORISER}, calibration=0.25), "cv.folds=2", "cv.only=final")
    (trained_on,) = spies.TRAINING_RECORDS
    calibration = set(study.rows) - trained_on
    assert calibration and not people_of(calibration) & people_of(trained_on)


def test_no_trial_of_a_search_trains_on_a_held_out_person(study):
    pytest.importorskip("optuna")
    search = "+search={trials:2,holdout:0.25,space:{knob:{low:0,high:9}}}"
    table = pd.read_csv(study.train(MEMORISER, "cv.folds=2", search) / "holdout/predictions.csv")
    assert len(table) == 9 and len(spies.TRAINING_RECORDS) == 6
    assert not people_of(table.record) & people_of(set().union(*spies.TRAINING_RECORDS))


def test_a_folds_model_is_the_same_whatever_its_held_out_records_hold(study):
    """The blend covers every fitted step: clipping, standardising, Platt scaling, gates and calibration."""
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
    # The rhythm does not explain the labels, so the validation loss only gets worse.
    for person in range(12):
        study.record(person, "NAO"[person % 3], rhythm="A")
    members = {"network": network(epochs=25, validation=0.3, learning_rate=0.1), "trees": trees(60, eta=0)}
    run = study.train(blend(members), "cv.folds=2", "cv.only=0")
    curves = json.loads((run / "folds/0.json").read_text())["notes"]["curves"]
    validation, flat = curves["network"]["validation_loss"], curves["trees"]["train_loss"]
    assert (len(validation), len(flat)) == (25, 60)
    assert np.argmin(validation) < 14 and min(flat) == flat[0]  # A patience of ten would have stopped both.
