"""What `afnet.train` makes of its arguments, short of training."""

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import sparse

import afnet
from afnet.from_python.caller_state import private_hydra
from afnet.from_python.columns import task_and_labels
from afnet.from_python.config import DATA, compose
from afnet.from_python.dataset import build_array_dataset

FS, LABELS = 100, ["a", "b", "a", "b"]
X = np.random.default_rng(0).normal(0, 0.3, (4, 3, 400)).astype(np.float32)
LEADS = ["I", "II", "aVR"]


@pytest.fixture(scope="module")
def build():
    with private_hydra():
        config = compose("gbm", [], has_folds=True)

    def build(ecgs, labels=LABELS, fs=FS, people=None, leads=None, folds=None, **data):
        settings = config.changed(data=DATA | data)
        return build_array_dataset(settings, ecgs, labels, fs, people, leads, folds)

    return build


def signals(dataset):
    return np.stack([record.load() for record in dataset.records])


@pytest.mark.parametrize(
    ("labels", "classes", "texts"),
    [
        (["sr", "af", None], ("af", "sr"), ["sr", "af", "?"]),
        (np.array([10, 2, -1]), ("2", "10", "-1"), ["10", "2", "-1"]),
        (np.array([1.0, 0.0, np.nan]), ("0", "1"), ["1", "0", "?"]),
        (np.array([[1], [0], [1]]), ("0", "1"), ["1", "0", "1"]),
        (np.ma.masked_equal([1, 0, 9], 9), ("0", "1"), ["1", "0", "?"]),
        (np.array([b"x", b"y", b"x"]), ("x", "y"), ["x", "y", "x"]),
        (torch.tensor([1, 0, 1]), ("0", "1"), ["1", "0", "1"]),
        (list(torch.tensor([1.0, 0.0, 1.0])), ("0", "1"), ["1", "0", "1"]),
        ([True, False, np.True_], ("False", "True"), ["True", "False", "True"]),
        (pd.Series([1, None, 0], [7, 8, 9], "Int64"), ("0", "1"), ["1", "?", "0"]),
        (pd.Categorical(["b", None, "a"]), ("a", "b"), ["b", "?", "a"]),
        (pd.DataFrame({"y": ["b", "a", pd.NA]}), ("a", "b"), ["b", "a", "?"]),
    ],
)
def test_one_label_for_each_record(labels, classes, texts):
    task, found = task_and_labels(labels, 3, DATA)
    assert (set(task.classes), task.multi_label, found) == (set(classes), False, texts)


@pytest.mark.parametrize(
    "labels",
    [
        [["b", "a"], [], ["b"], None],
        [{"a", "b"}, set(), ("b",), np.nan],
        ["a;b", "", "b", None],
        pd.Series([np.array(["a", "b"]), np.array([]), ["b"], None]),
        pd.DataFrame({"a": [1, 0, 0, None], "b": [True, False, True, None]}),
    ],
)
def test_several_labels_for_each_record(labels):
    task, found = task_and_labels(labels, 4, DATA)
    assert (task.classes, task.multi_label, found) == (("a", "b"), True, ["a;b", "", "b", "?"])


@pytest.mark.parametrize("form", [list, np.array, torch.tensor, sparse.csr_array])
def test_a_matrix_has_numbered_classes_unless_they_are_listed(form):
    matrix = form([[1, 1], [0, 0], [0, 1]])
    assert task_and_labels(matrix, 3, DATA)[1] == ["0;1", "", "1"]
    assert task_and_labels(matrix, 3, DATA | {"classes": ["y", "x"]})[1] == ["y;x", "", "x"]


def test_settings_choose_the_task(caplog):
    one_hot = np.eye(3)
    assert task_and_labels(one_hot, 3, DATA)[0].multi_label and "multi_label=false" in caplog.text
    assert not task_and_labels(one_hot, 3, DATA | {"multi_label": False})[0].multi_label
    column = pd.DataFrame({"af": [1, 0]})
    assert task_and_labels(column, 2, DATA | {"multi_label": True})[1] == ["af", ""]
    assert task_and_labels([1, 0], 2, DATA | {"binary": True})[1] == ["A", "N"]
    assert task_and_labels(list("NAO~"), 4, DATA)[0].metric == "challenge"
    assert task_and_labels(["x", "y"], 2, DATA | {"roles": {"af": "y"}})[0].af == "y"


def test_every_form_of_one_lead(build):
    x = X[:, 0]
    recordings = [afnet.Recording("r", FS, row, "II") for row in x]
    for form in (x, list(x), x.tolist(), iter(x), torch.tensor(x), pd.DataFrame(x), pd.Series(list(x))):
        np.testing.assert_array_equal(signals(build(form)), x)
    for dataset in (build(x[:, None]), build(x[..., None]), build(recordings, fs=None), build(X, lead=0)):
        assert dataset.channels == ()
        np.testing.assert_array_equal(signals(dataset), x)
    ragged = build([np.pad(x[0], (20, 30)), x[1, :300], x[2], x[3]], fs=[100, 200, 100, 100])
    assert [(r.samples, r.fs) for r in ragged.records[:2]] == [(400, 100), (300, 200)]


def test_every_form_of_several_leads(build):
    names = ["ECG I", "ii", "AVR"]
    tables = [pd.DataFrame({"time": np.arange(400), **dict(zip(names, x, strict=True))}) for x in X]
    tables[1] = tables[1].iloc[:, ::-1]
    recordings = [[afnet.Recording("r", FS, *pair) for pair in zip(x, names, strict=True)] for x in X]
    arrays = X, X.transpose(0, 2, 1), torch.tensor(X), list(X), np.pad(X, ((0, 0), (0, 0), (48, 48)))
    for dataset in (*(build(x, leads=names) for x in arrays), build(tables), build(recordings, fs=None)):
        assert dataset.channels == tuple(LEADS)
        np.testing.assert_array_equal(signals(dataset), X)
    np.testing.assert_array_equal(signals(build(X, leads=LEADS, channels=["avr", 0])), X[:, [2, 0]])
    np.testing.assert_array_equal(signals(build(X, leads=LEADS, lead="II")), X[:, 1])


def test_unnamed_leads_and_a_wrong_unit_get_a_warning(build, caplog):
    assert build(X).channels == ("0", "1", "2") and "by position" in caplog.text
    assert not build(X).warnings and "no ECG in mV" in build(1000 * X).warnings[0]


def test_an_array_on_disk_is_read_a_record_at_a_time(build, tmp_path):
    h5py = pytest.importorskip("h5py")

    class Watched(h5py.Dataset):
        def __array__(self, *arguments, **options):
            raise AssertionError("the whole array was read")

        def __getitem__(self, row):
            assert type(row) is int
            return super().__getitem__(row)

    np.save(tmp_path / "x.npy", X)
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["x"], file["y"] = X, [0, 1, 0, 1]
        for array in (Watched(file["x"].id), np.load(tmp_path / "x.npy", "r")):
            np.testing.assert_array_equal(signals(build(array, file["y"], leads=LEADS)), X)


def test_people_and_folds_are_compared_as_ids(build):
    dataset = build(X, people=[17, "17.0", "P1", "p1"], folds=np.array([1.0, 1, 2, 2]))
    assert [record.person for record in dataset.records] == ["17", "17", "P1", "P1"]
    assert [record.columns["fold"] for record in dataset.records] == ["1", "1", "2", "2"]
    assert dataset.has_people and not build(X).has_people


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ecgs": X[:, 0].T}, "400 records along its first axis, and labels has 4"),
        ({"ecgs": X[0, 0]}, "must hold many records"),
        ({"ecgs": "ecgs.npy"}, "Pass the ECGs as arrays"),
        ({"ecgs": [X[0, 0], X[1, 0], "text", []]}, "row 2 must be numbers.*\n.*row 3 has no samples"),
        ({"ecgs": [X[0], X[1], X[2, :2], X[3]]}, r"row 2 has the shape \(2, 400\)"),
        ({"ecgs": [*X[:3, 0], np.ones(40_000)]}, "row 3 lasts 6.7 minutes"),
        ({"ecgs": [{"I": x[0], "II": x[1]} for x in X[:3]] + [{"I": X[3, 0]}]}, "row 3 lacks the lead II"),
        ({"leads": ["I", "II"]}, "row 0 has the shape"),
        ({"leads": LEADS, "channels": ["V1"]}, "names V1, and the leads are I, II, aVR"),
        ({"lead": [0, 1]}, "set data.channels"),
        ({"fs": None}, "Give fs"),
        ({"fs": [100, 100, 5, 100]}, "row 2: The sampling rate"),
        ({"labels": "abab"}, "labels must list a value for each record"),
        ({"labels": ["a", "b", "", "a"]}, "row 2: no label"),
        ({"labels": ["af", "af", "sr", "AF"]}, "row 3: the label 'AF' differs"),
        ({"labels": np.array([[0, 1], [1, 0], [2, 0], [0, 0]])}, "row 2: '2' in the column 0"),
        ({"labels": ["a", "b", "a;b", "a"], "multi_label": False}, "row 2: .* names several"),
        ({"classes": ["a", "c"]}, "row 1: unknown label 'b'"),
        ({"people": [1, 2, np.nan, 3]}, "row 2: people has nan"),
        ({"folds": 5}, "override cv.folds"),
        ({"labels": pd.Series(LABELS, [3, 1, 2, 0]), "people": pd.Series(LABELS, [1, 3, 2, 0])}, "orders"),
    ],
)
def test_bad_input_gets_an_error_that_names_the_row(build, arguments, message):
    with pytest.raises(afnet.AfnetError, match=message):
        build(**{"ecgs": X} | arguments)
