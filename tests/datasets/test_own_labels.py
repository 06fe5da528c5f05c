import pickle

import numpy as np
import pytest

import afnet
from afnet.datasets.catalog import build_dataset
from afnet.datasets.class_labels import labels_from_cells, labels_from_matrix
from afnet.datasets.class_settings import ClassSettings
from afnet.datasets.person_ids import match_people
from afnet.errors import AfnetError

AUTO, MULTI = {"classes": "auto"}, {"classes": "auto", "multi_label": True}


@pytest.fixture
def load(tmp_path, write_strip):
    for number in range(1, 7):
        write_strip(tmp_path / "ecgs", f"r{number}")

    def load(text, column=None, **settings):
        (tmp_path / "list.csv").write_text(text.replace(" / ", "\n"))
        data = {"name": "folder", "root": tmp_path / "ecgs", "labels": tmp_path / "list.csv", **settings}
        return build_dataset(data, split_column=column)

    return load


def labels_of(dataset):
    return [record.label for record in dataset.records]


@pytest.mark.parametrize(
    "text",
    [
        "r1,sinus rhythm / r2,flutter / r3,?",
        "sinus rhythm\tr1 / flutter\tr2 / ?\tr3",
        "My study / Record;Label / r1;sinus rhythm / r2; flutter ; / r3;?",
        "id,dx / r1,sinus rhythm / r2,flutter / r3,?",
        'age,exam,class / 1,r1,"sinus rhythm" / 2,r2,flutter / 3,r3,?',
    ],
)
def test_classes_of_ones_own(load, text):
    dataset = load(text, **AUTO)
    assert dataset.task.classes == ("flutter", "sinus rhythm")
    assert labels_of(dataset) == ["sinus rhythm", "flutter", "?"]


def test_numbers_are_classes(load):
    dataset = load("r1,10 / r2,1.0 / r3,1 / r4,0 / r5,2", **AUTO)
    assert (dataset.task.classes, labels_of(dataset)) == (("0", "1", "2", "10"), ["10", "1", "1", "0", "2"])
    assert labels_of(load("r1;1.000000e+00;p / r2;0E+00;q", **AUTO)) == ["1", "0"]
    assert load("r1,0 / r2,1", classes=[1, 0.0], roles={"af": 1}).task.af == "1"
    assert labels_of(load("r1,1 / r2,0 / r3,1.0 / r4,O / r5,af", binary=True)) == list("ANANA")


def test_a_list_sets_the_order_and_the_spelling(load):
    dataset = load("r1,AF / r2,af / r3,Sinus  rhythm", classes=["sinus_rhythm", "af", "vt"])
    assert dataset.task.classes == ("sinus_rhythm", "af", "vt")
    assert labels_of(dataset) == ["af", "af", "sinus_rhythm"]
    assert dataset.warnings == ["No record has the class vt."]
    assert labels_of(load("r1,a / r2,A", classes=["a", "A"])) == ["a", "A"]


@pytest.mark.parametrize(
    "text",
    [
        "r1,lbbb;af / r2, / r3,lbbb / r4,?",
        "r1,lbbb;af / r2 / r3,lbbb / r4,?",
        "record;label / r1;lbbb;af / r2; / r3;lbbb;; / r4;?",
        'record;labels;person / r1;"af; lbbb";a / r2;;b / r3;lbbb;c / r4;?;d',
        "record,label / r1,\"['af', 'lbbb']\" / r2,[] / r3,['lbbb'] / r4,?",
        "record,af,lbbb / r1,1,1 / r2,0,0 / r3,0,1 / r4,,NA",
        "sex;exam_id;af;lbbb;fold / 1;r1;1,0;1 / 0;r2;0;0;1 / 1;r3;0,0;1;0 / 0;r4;?;?;1",
        ",af,lbbb / r1,True,True / r2,False,False / r3,False,True / r4,nan,",
    ],
)
def test_several_labels(load, text):
    dataset = load(text, **MULTI)
    assert (dataset.task.classes, dataset.task.multi_label) == (("af", "lbbb"), True)
    assert labels_of(dataset) == ["af;lbbb", "", "lbbb", "?"]


def test_a_list_picks_columns_and_an_empty_cell_is_unknown(load):
    dataset = load("record,AF,dead,LBBB / r1,1,0, / r2,0,1,1", classes=["lbbb", "af"], multi_label=True)
    assert labels_of(dataset) == ["lbbb?;af", "lbbb"]
    assert dataset.warnings == ["These columns of the label file are not used: dead."]


@pytest.mark.parametrize(
    "text, settings, message",
    [
        ("r1,N / r2,flutter / r3,flutter", {}, "r2: .*'flutter' on line 2, and in 1 more row;.*classes=auto"),
        ("r1,0 / r2,1", {}, "data.binary=true if 1 means AF"),
        ("r1,0 / r2,2", {"binary": True}, "r2: unknown label '2'"),
        ("r1,N / r2,af;lbbb", {}, "r2: .* line 2; .*data.multi_label=true"),
        ("r1,sr / r2,af;lbbb", AUTO, "r2: .*several classes on line 2; set data.multi_label=true"),
        ("record;label / r1;sr / r2;af;lbbb", AUTO, "r2: .*line 3; set data.multi_label=true"),
        ("record,AF,LBBB / r1,0,1 / r2,1,1", {}, "set data.classes=auto data.multi_label=true"),
        ("record,AF,LBBB / r1,0,1 / r2,1,1", AUTO, "data.multi_label=true"),
        ("r1,af / r2,af / r3,AF / r4,sr", AUTO, "r3: the label 'AF' differs from 'af' only in case"),
        ("r1,a b / r2,a  b / r3,sr", AUTO, "r2: .* only in case or spaces on line 2"),
        ("r1,af / r2,sr / r3,nan", AUTO, "r3: .*missing value on line 3"),
        ("r1,af / r2,sr / r3,#DIV/0!", AUTO, "r3: .*missing value on line 3"),
        ("r1,af / r2,af / r3,af.", AUTO, "r3: .*differs from 'af'"),
        ("r1;af / r2;af;lbbb", AUTO, "Add a header"),
        ("r1,af / r2,sr / r3,", AUTO, "r3: no label on line 3"),
        ("r1,af / r2,sr / r3,af?", AUTO, "r3: 'af.' cannot name a class"),
        ("r1,af / r2,fluter", {"classes": ["af", "flutter"]}, "r2: unknown label 'fluter' on line 2"),
        ("gone,af / r1,af / r2,sr", AUTO, "gone: no such recording"),
        ('r1,"af,lbbb" / r2,af', MULTI, "r1: .*separate them with ;"),
        ("record,label / r1,af,lbbb / r2,af", MULTI, "line 2 has more cells"),
        ("record;label;person / r1;af;lbbb;p / r2;af;q", MULTI, "line 2 has more cells"),
        ("r1;af;lbbb / r2;af;pvc", MULTI, "Add a header"),
        ("record,af,pvc / r1,0,1 / r2,1,2 / r3,1,0", MULTI, "r2: '2' in the column pvc on line 3"),
        ("record,af,AF / r1,0,1 / r2,1,0", MULTI, "Several columns are named af"),
        ("record,af,af / r1,0,1 / r2,1,0", MULTI, "several columns named af"),
        ("record,af,pvc / r1,0,1", {"classes": ["af", "pac"], "multi_label": True}, "lists pac"),
        ("record,af,pvc,b / r1,0,1,1", {"column": "b", **MULTI}, r"data.classes=\[af,pvc\]"),
        ("r1,af / r2,sr", {"roles": {"af": "afib"}, **AUTO}, "af role names 'afib'"),
        ("record,label,who / r1,N,p1", {}, "Name it person"),
        ("record,label,code / r1,N,p1 / r2,A,p1 / r3,A,p2", {}, "'code' may tell people apart"),
        ("record,label,x / r1,N,a / r2,N,b / r3,N,c / r4,N,d / r5,A,e / r6,A,e", {}, "Name it person"),
    ],
)
def test_faults_name_their_row_and_remedy(load, text, settings, message):
    with pytest.raises(AfnetError, match=message):
        load(text, **settings)


def test_unused_columns_are_named(load):
    text = "record,label,patient_age,Site,fold / r1,N,60,a,1 / r2,A,60,b,2"
    dataset = load(text)
    assert not dataset.has_people
    assert dataset.warnings == [
        "These columns of the label file are not used: patient_age, Site, fold. "
        "To split by fold, set cv.column=fold."
    ]
    assert (dataset.records[1].line, dataset.records[1].columns["Site"]) == (3, "b")
    assert load(text, "FOLD").warnings == ["These columns of the label file are not used: patient_age, Site."]
    assert load("record,label,who / r1,N,p1 / r2,A,p2", "who").warnings == []
    assert load("record,label,person,who / r1,N,a,p1").has_people


@pytest.mark.parametrize(
    "ids",
    [
        ["17", "17.0", "017", "17,00", "1.7E+01", "'0017"],
        ["P 017", "p17", "P-17", "p_17", "Ｐ17"],
        ["Ann Lee", "ann  lee", "AnnLee"],
        ["1,234", "1234", "1 234"],
        ["123456789012", "1.23457E+11"],
    ],
)
def test_spellings_of_one_person(ids):
    others = ["170", "1", "q17", "1-7", "1-11", "11-1", "17.5", "17a", "123999999999", "-", "#"]
    people, warnings = match_people([*ids, *others])
    assert people == dict.fromkeys(ids, ids[0]) | {other: other for other in others}
    assert ids[0] in warnings[0]


def test_a_person_written_as_a_float_is_one_person(load):
    dataset = load("r1,N,17 / r2,N,17.0 / r3,A,nan")
    assert [record.person for record in dataset.records] == ["17", "17", "nan"]
    assert "17 = 17.0" in dataset.warnings[0]
    assert "missing value" in dataset.warnings[1]


def test_labels_from_python_objects():
    task, labels = labels_from_cells(np.array([1, 0, np.nan]), ClassSettings("auto"))
    assert (task.classes, labels) == (("0", "1"), ["1", "0", "?"])
    assert labels_from_cells([["b", "a"], [], None], ClassSettings("auto", True))[1] == ["a;b", "", "?"]
    assert labels_from_matrix(np.eye(2), ["x", "y"], ClassSettings("auto"))[1] == ["x", "y"]
    with pytest.raises(AfnetError, match=r"row 1: several classes.*multi_label"):
        labels_from_matrix([[1, 0], [1, 1]], ["x", "y"], ClassSettings("auto"))


@pytest.fixture
def leads(tmp_path, write_ecg):
    """Two recordings of the leads I, II and III, in other formats and orders."""
    values = write_ecg(tmp_path, "a", None, leads=["I", "II", "III"]).T / 1000
    rows = "".join(f"{i / 500},{c},{a},{b}\n" for i, (a, b, c) in enumerate(values.T))
    (tmp_path / "b.csv").write_text("time,ECG iii,ECG i,ECG ii\n" + rows)
    (tmp_path / "labels.csv").write_text("a,N\nb,A\n")
    data = {"name": "folder", "root": tmp_path, "labels": "labels.csv"}
    return values, lambda **settings: build_dataset(data | settings)


def test_each_listed_lead_is_a_record_of_the_same_person(leads):
    values, load = leads
    records = pickle.loads(pickle.dumps(load(lead=["I", "II"]).records))
    assert [(r.name, r.person) for r in records] == [("a:I", "a"), ("a:II", "a"), ("b:I", "b"), ("b:II", "b")]
    np.testing.assert_allclose([r.load() for r in records], values[[0, 1, 0, 1]], atol=1e-6)
    records = load(lead="all").records
    assert [r.name for r in records] == ["a:I", "a:II", "a:III", "b:III", "b:I", "b:II"]
    np.testing.assert_allclose([r.load() for r in records], values[[0, 1, 2, 2, 0, 1]], atol=1e-6)
    with pytest.raises(AfnetError, match="No recording has the lead V1"):
        load(lead=["I", "V1"])


@pytest.mark.parametrize("channels, rows", [("all", [0, 1, 2]), (["iii", "I"], [2, 0]), ("II", [1])])
def test_channels_are_matched_by_name(leads, channels, rows):
    values, load = leads
    dataset = load(channels=channels)
    assert dataset.channels == tuple(["I", "II", "III"][row] for row in rows)
    for record in pickle.loads(pickle.dumps(dataset.records)):
        np.testing.assert_allclose(record.load(), values[rows], atol=1e-6)


def test_a_missing_channel_is_an_error(leads):
    with pytest.raises(AfnetError, match=r"a: .*has no channel 'V1'. Its channels are: I, II, III"):
        leads[1](channels=["I", "V1"])


@pytest.mark.parametrize("lead", [["I", "II"], ("I", "II"), "I,II", "[I, II]", "I+II", 1.0, True, b"I"])
def test_no_reader_takes_two_leads_for_a_third(leads, tmp_path, lead):
    with pytest.raises(AfnetError, match=r"lead must be one|has no channel"):
        afnet.read(tmp_path / "a.hea", lead=lead)
