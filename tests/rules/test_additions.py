"""Records from `extra` and `damage` join every training set, are never scored, and leak no test person."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import resample_poly

import afnet
from afnet.datasets.simulator import simulate
from tests.rules import spies
from tests.rules.conftest import FS

MEMORISER = {"_target_": "tests.rules.spies.Memoriser", "knob": 0}


def other_folder(records, fs=FS):
    """Write a second data folder from {name: (signal, person)}, and return the override that adds it."""
    Path("more").mkdir()
    for name, (signal, _) in records.items():
        np.save(f"more/{name}.npy", signal)
    Path("more.csv").write_text("".join(f"{name},N,{person}\n" for name, (_, person) in records.items()))
    return f"extra=[{{name:folder,root:more,labels:more.csv,fs:{fs},unit:mV}}]"


def held_out_by_fold(run):
    return [set(fold.record) for _, fold in pd.read_csv(run / "predictions.csv").groupby("fold")]


def test_extra_records_train_every_fold_and_are_not_scored(study):
    plain = study.train(MEMORISER, "cv.folds=3")
    spies.TRAINING_RECORDS.clear()
    run = study.train(MEMORISER, "cv.folds=3", "extra=[{name:chapman,weight:0},{name:demo,records:5,seed:7}]")
    assert held_out_by_fold(run) == held_out_by_fold(plain)
    assert [len(trained_on - set(study.rows)) for trained_on in spies.TRAINING_RECORDS] == [5] * 4
    assert json.loads((run / "metrics.json").read_text())["records"] == len(study.rows)
    assert [facts["name"] for facts in afnet.load_model(run).about["extra"]] == ["demo"]


def test_a_test_person_or_signal_under_another_name_is_not_trained_on(study):
    new = simulate("N", seconds=12, fs=250, seed=99).signal
    copy = np.round(-3 * resample_poly(np.load("records/p09_0.npy"), 250, FS)[777:], 2)
    records = {"same_person": (new, "p01"), "copy": (copy, "x"), "same_person_as_copy": (new[::-1], "x")}
    records["stranger"] = simulate("N", seconds=12, fs=250, seed=98).signal, "y"
    run = study.train(MEMORISER, "cv.folds=4", other_folder(records, 250))
    for held_out, trained_on in zip(held_out_by_fold(run), spies.TRAINING_RECORDS, strict=False):
        assert ("same_person" in trained_on) == ("p01_0" not in held_out)
        assert ("copy" in trained_on) == ("same_person_as_copy" in trained_on) == ("p09_0" not in held_out)
        assert "stranger" in trained_on


def test_a_damaged_copy_is_trained_on_only_with_its_original(study, synthetic_noise):
    study.train(MEMORISER, "cv.folds=3", "damage.clipping=1", "damage.impostor=1")
    for trained_on in spies.TRAINING_RECORDS:
        originals = trained_on & set(study.rows)
        non_ecg = {name for name in trained_on if name.startswith("impostor")}  # if beats were detected
        assert non_ecg
        assert trained_on == originals | {f"{name}+clipping" for name in originals} | non_ecg


def test_no_trial_of_a_search_trains_on_a_copy_of_a_held_out_record(study):
    pytest.importorskip("optuna")
    search = "+search={trials:1,holdout:0.25,space:{knob:{low:0,high:9}}}"
    run = study.train(MEMORISER, "cv.folds=2", "damage.gain=1", search)
    held_out = set(pd.read_csv(run / "holdout/predictions.csv").record)
    assert {name.partition("+")[0] for name in set().union(*spies.TRAINING_RECORDS)} == set(
        study.rows
    ) - held_out
    assert all(any("+" in name for name in trained_on) for trained_on in spies.TRAINING_RECORDS)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("extra=[chapmann]", "In extra: There is no dataset 'chapmann'"),
        ("extra=[{name:demo,weight:-1}]", r"extra\[0\].weight must be a number from 0"),
        ("extra=[{weight:1}]", r"extra\[0\].name must be text"),
        ("extra=5", "extra must be a list of databases"),
        ("damage.pause=2", "damage must be shares from 0 to 1"),
        ("+damage.fire=0.1", "There is no damage.fire"),
    ],
)
def test_a_bad_setting_is_named(study, setting, message):
    with pytest.raises(AssertionError, match=message):
        study.train(MEMORISER, "cv.folds=2", setting)


def test_by_fold_holds_each_extra_person_out_of_one_fold_and_records_which(study):
    run = study.train(MEMORISER, "cv.folds=3", "extra=[{name:demo,records:7,seed:7,by_fold:true}]")
    fold_of = json.loads((run / "run.json").read_text())["extra_folds"]["demo"]
    assert sorted(fold_of.values()) == [0, 0, 0, 1, 1, 2, 2]
    for fold, trained_on in enumerate(spies.TRAINING_RECORDS):  # The last fit is the final model.
        assert trained_on - set(study.rows) == {person for person, own in fold_of.items() if own != fold}
