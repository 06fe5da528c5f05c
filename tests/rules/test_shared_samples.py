import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from afnet.datasets.simulator import simulate
from tests.rules import spies
from tests.rules.conftest import FS
from tests.rules.test_additions import MEMORISER, held_out_by_fold, other_folder


def cut_into_windows(study, person):
    """Replace a person's records by windows that overlap by 1.5 s, each given to a person of its own."""
    signal = simulate("N", seconds=30, fs=FS, seed=500 + person).signal
    for number in range(3):
        name, start = f"p{person:02}_{number}", number * 1700
        np.save(f"records/{name}.npy", signal[start : start + 2000])
        study.rows[name] = f"{name},{'NAO'[person % 3]},{name}\n"


def test_overlapping_windows_stay_in_one_fold_and_the_run_says_so(study):
    for person in range(6):
        cut_into_windows(study, person)
    run = study.train(MEMORISER, "cv.folds=4")
    predictions = pd.read_csv(run / "predictions.csv")
    assert set(predictions.groupby(predictions.record.str[:3]).fold.nunique()) == {1}
    (warning,) = json.loads((run / "run.json").read_text())["warnings"]
    assert warning.startswith("18 records are joined into 6 groups")


def test_a_column_that_parts_overlapping_windows_is_refused(study):
    cut_into_windows(study, 0)
    with pytest.raises(AssertionError, match=r"p00_0 \(line 2\) and p00_1 \(line 3\) share a signal"):
        study.train(MEMORISER, "cv.column=person")


def test_an_extra_record_that_overlaps_a_test_record_is_not_trained_on(study):
    tail = np.load(Path("records/p09_0.npy"))[-2 * FS :]
    following = np.r_[tail, simulate("N", seconds=10, fs=FS, seed=99).signal]
    run = study.train(MEMORISER, "cv.folds=4", other_folder({"next": (following, "x")}))
    for held_out, trained_on in zip(held_out_by_fold(run), spies.TRAINING_RECORDS, strict=False):
        assert ("next" in trained_on) == ("p09_0" not in held_out)
