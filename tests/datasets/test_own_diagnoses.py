import pickle
from collections import Counter

import numpy as np
import pytest
import wfdb

from afnet.datasets import diagnoses
from afnet.datasets.catalog import load_dataset
from afnet.datasets.leads import TWELVE_LEADS
from afnet.datasets.twelve_lead import snomed
from afnet.errors import AfnetError

AF, FLUTTER, SINUS, BRADYCARDIA, RBBB = "164889003", "164890007", "426783006", "426177001", "59118001"
STATEMENTS = """,description,diagnostic,form,rhythm,diagnostic_class,diagnostic_subclass
LVH,a,1.0,,,HYP,LVH
NDT,"b, c",1.0,1.0,,STTC,STTC
NORM,d,1.0,,,NORM,NORM
ASMI,e,1.0,,,MI,AMI
CLBBB,f,1.0,,,CD,CLBBB
PVC,g,,1.0,,,
SR,h,,,1.0,,
AFIB,i,,,1.0,,
AFLT,j,,,1.0,,
"""


@pytest.fixture
def ptbxl(tmp_path, write_ptbxl):
    codes = ["NORM SR", "LVH ASMI AFIB", "PVC AFLT", "NDT CLBBB SR", "ASMI"]
    write_ptbxl(tmp_path, {number: (number, listed) for number, listed in enumerate(codes, 1)})
    (tmp_path / "scp_statements.csv").write_text(STATEMENTS)
    return lambda **settings: load_dataset("ptbxl", root=tmp_path, **settings)


@pytest.fixture
def chapman(tmp_path, write_ecg):
    codes = {1: f"{AF},{RBBB}", 2: FLUTTER, 3: SINUS, 4: f"{SINUS},{BRADYCARDIA}", 5: RBBB}
    for number, listed in (codes | {6: f"{AF},{FLUTTER}", 10647: FLUTTER}).items():
        write_ecg(tmp_path, f"JS{number:05d}", listed)
    return lambda **settings: load_dataset("chapman", root=tmp_path, **settings)


def labels_of(dataset):
    dataset.task.encode(record.label for record in dataset.records)
    return {int(record.name.removeprefix("JS")): record.label for record in dataset.records}


@pytest.mark.parametrize("settings", [{"labels": "superclass"}, {"classes": "auto"}, {"multi_label": True}])
def test_superclasses_come_in_their_published_order(ptbxl, settings):
    dataset = ptbxl(**settings)
    assert (dataset.task.classes, dataset.task.multi_label) == (("NORM", "MI", "STTC", "CD", "HYP"), True)
    assert labels_of(dataset) == {1: "NORM", 2: "MI;HYP", 4: "STTC;CD", 5: "MI"}
    assert dataset.left_out == {"no superclass": ["00003"]}
    assert "1 of the 5 ECGs" in dataset.warnings[0]


@pytest.mark.parametrize(
    "settings, labels",
    [
        ({"labels": "subclass"}, {1: "NORM", 2: "LVH;AMI", 4: "STTC;CLBBB", 5: "AMI"}),
        ({"labels": "diagnostic"}, {1: "NORM", 2: "LVH;ASMI", 4: "NDT;CLBBB", 5: "ASMI"}),
        ({"labels": "form"}, {3: "PVC", 4: "NDT"}),
        ({"labels": "rhythm"}, {1: "SR", 2: "AFIB", 3: "AFLT", 4: "SR"}),
        ({"labels": "rhythm", "flutter": "af"}, {1: "SR", 2: "AFIB", 3: "AFIB", 4: "SR"}),
        ({"classes": ["pvc", "AFIB"]}, {1: "", 2: "AFIB", 3: "PVC", 4: "", 5: ""}),
        ({"classes": ["MI", "NORM"], "multi_label": False}, {1: "NORM", 2: "MI", 5: "MI"}),
        ({"labels": "superclass", "multi_label": False}, {1: "NORM", 5: "MI"}),
    ],
)
def test_ptbxl_label_sets(ptbxl, settings, labels):
    assert labels_of(ptbxl(**settings)) == labels


def test_ptbxl_offers_its_folds_and_keeps_a_duplicated_patient_in_one(tmp_path, write_ptbxl):
    write_ptbxl(tmp_path, {145: (1, "SR"), 463: (2, "SR")})
    (tmp_path / "ptbxl_database.csv").write_text(
        "ecg_id,patient_id,sex,site,device,scp_codes,strat_fold\n"
        "145,1.0,1,2.0,CS-12   E,{'SR': 0.0},3\n463,2.0,0,,AT-6,{'SR': 0.0},7\n"
    )
    assert [record.columns for record in load_dataset("ptbxl", root=tmp_path).records] == [
        {"strat_fold": "3", "fold": "3", "site": "2", "device": "CS-12 E", "sex": "female"},
        {"strat_fold": "3", "fold": "3", "site": "unknown", "device": "AT-6", "sex": "male"},
    ]


def test_the_statements_are_downloaded_with_the_table(ptbxl, tmp_path, tmp_path_factory, server):
    files = [file for file in tmp_path.rglob("*") if file.is_file()]
    server.files = {file.relative_to(tmp_path).as_posix(): file.read_bytes() for file in files}
    server.files["RECORDS"] = b"records500/00000/00001_hr\n"
    root = tmp_path_factory.mktemp("download")
    load_dataset("ptbxl", root=root, url=server.url)
    assert len(load_dataset("ptbxl", root=root, url=None, labels="superclass").records) == 4
    (root / "scp_statements.csv").unlink()
    with pytest.raises(AfnetError, match=r"scp_statements\.csv"):
        load_dataset("ptbxl", root=root, url=None, labels="superclass")


def test_chapman_has_one_rhythm_for_each_record(chapman):
    dataset = chapman(classes="auto")
    assert labels_of(dataset) == {
        1: "atrial_fibrillation",
        2: "atrial_flutter",
        3: "sinus_rhythm",
        4: "sinus_bradycardia",
    }
    assert list(dataset.left_out.values()) == [["JS00005"], ["JS00006"], ["JS10647"]]
    assert (dataset.task.af, dataset.task.normal) == ("atrial_fibrillation", "sinus_rhythm")
    merged = labels_of(chapman(labels="rhythm", flutter="af"))
    assert [number for number, label in merged.items() if label == "atrial_fibrillation"] == [1, 2, 6, 10647]


def test_where_af_and_flutter_share_a_code_both_are_unknown(chapman):
    labels = labels_of(chapman(multi_label=True))
    assert labels[1] == "atrial_fibrillation;right_bundle_branch_block"
    assert labels[10647] == "atrial_fibrillation?;atrial_flutter?"
    assert labels_of(chapman(classes=["Right bundle branch block"]))[3] == ""


def test_a_rare_rhythm_is_left_out_unless_it_is_listed(tmp_path, write_ecg):
    for number, code in enumerate([AF] * 10 + [SINUS] * 10 + [FLUTTER] * 2):
        write_ecg(tmp_path, f"JS{number:05d}", code, samples=10)
    dataset = load_dataset("chapman", root=tmp_path, labels="rhythm")
    assert dataset.task.classes == ("sinus_rhythm", "atrial_fibrillation")
    assert "atrial_flutter. To keep them, list the classes" in dataset.warnings[0]
    listed = load_dataset("chapman", root=tmp_path, classes=["atrial_flutter", "sinus_rhythm"])
    assert Counter(labels_of(listed).values()) == {"sinus_rhythm": 10, "atrial_flutter": 2}


def test_every_snomed_code_has_a_name():
    named = {*snomed.VOCABULARY.sets["diagnoses"].class_of_code, snomed.FIBRILLATION_OR_FLUTTER}
    # The tables of Chapman and of the Challenge do not list 6180003.
    assert named == {code for code in diagnoses.ROW_OF_CODE if code.isdecimal()} - {"6180003"}


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"labels": "superclass"}, "one of rhythm, diagnoses"),
        ({"classes": ["atrial_fluter", "sinus_rhythm"]}, "Did you mean atrial_flutter"),
        ({"labels": "rhythm", "binary": True}, "cannot be combined"),
        ({"roles": {"af": "x"}}, "data.classes=auto"),
        ({"classes": "af"}, "auto or a list"),
        ({"channels": ["I", "V9"]}, "no lead V9"),
        ({"channels": ["I", 0]}, "lead I twice"),
        ({"channels": []}, "data.channels must be"),
        ({"channels": "all", "lead": "II"}, "either data.lead"),
    ],
)
def test_bad_settings(chapman, settings, message):
    with pytest.raises(AfnetError, match=message):
        chapman(**settings)


@pytest.mark.parametrize("calibration", ["1000.0(0)/mV", "200(-7)/mV", "2(3)/uV"])
def test_channels_are_matched_by_name_and_equal_wfdb(tmp_path, write_ecg, calibration):
    write_ecg(tmp_path, "A1", SINUS)
    write_ecg(tmp_path, "A2", AF, leads=["v1", "II", "avr"])
    write_ecg(tmp_path, "A3", AF, leads=["II"])
    for header in tmp_path.glob("*.hea"):
        header.write_text(header.read_text().replace("1000.0(0)/mV", calibration))
    with (tmp_path / "A2.mat").open("r+b") as file:
        file.seek(24)
        file.write(np.int16(-32768).tobytes())
    dataset = load_dataset("cinc2021", root=tmp_path, channels=["AVR", "V1", "ii"])
    assert (dataset.channels, dataset.left_out) == (("aVR", "V1", "II"), {"no lead aVR, V1": ["A3"]})
    for record, rows in zip(pickle.loads(pickle.dumps(dataset.records)), ([3, 6, 1], [2, 0, 1]), strict=True):
        truth = wfdb.rdrecord(str(tmp_path / record.name)).p_signal.T[rows]
        assert record.load().dtype == np.float32
        np.testing.assert_allclose(record.load(), truth / (1000 if "uV" in calibration else 1), atol=1e-6)


def test_simulated_leads():
    dataset = load_dataset("demo", records=1, channels="all")
    leads = dataset.records[0].load()
    assert (dataset.channels, leads.dtype) == (TWELVE_LEADS, np.float32)
    np.testing.assert_array_equal(leads[0], load_dataset("demo", records=1).records[0].load())
    np.testing.assert_allclose(leads[0] + leads[2], leads[1], atol=1e-5)
    chosen = load_dataset("demo", records=1, channels=["v1", "II"]).records[0].load()
    np.testing.assert_array_equal(chosen, leads[[6, 1]])


def test_real_superclasses(real_data):
    if not (real_data / "ptbxl" / "scp_statements.csv").is_file():
        pytest.skip("needs ptbxl")
    dataset = load_dataset("ptbxl", labels="superclass", channels="all", records=[1, 8, 39])
    assert [(r.label, r.columns["fold"]) for r in dataset.records] == [
        ("NORM", "3"),
        ("MI", "9"),
        ("MI;STTC", "9"),
    ]
    truth = wfdb.rdrecord(str(real_data / "ptbxl" / "records500" / "00000" / "00001_hr")).p_signal
    np.testing.assert_array_equal(dataset.records[0].load(), truth.T.astype(np.float32))
