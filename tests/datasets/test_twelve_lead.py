import pickle
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import wfdb

from afnet.datasets import diagnoses
from afnet.datasets.catalog import databases_sharing_people, load_dataset
from afnet.errors import AfnetError

AF, FLUTTER, SINUS, ARRHYTHMIA = "164889003", "164890007", "426783006", "427393009"
ECTOPY, T_WAVE = "284470004", "164934002"


@pytest.fixture
def chapman(tmp_path, write_ecg):
    codes = {
        1: f"{T_WAVE},{AF},",
        2: FLUTTER,
        3: f"{SINUS},,{ARRHYTHMIA}",
        4: f"{SINUS}, {ECTOPY}",
        5: T_WAVE,
    }
    for number, listed in (codes | {6: "12345", 10647: FLUTTER}).items():
        write_ecg(tmp_path / "WFDBRecords" / "01", f"JS{number:05d}", listed)
    return lambda **settings: load_dataset("chapman", root=tmp_path, **settings)


@pytest.mark.parametrize(
    "settings, labels",
    [
        ({}, {1: "A", 2: "O", 3: "N", 4: "O", 5: "N"}),
        ({"binary": True}, {1: "A", 2: "N", 3: "N", 4: "N", 5: "N"}),
        ({"flutter": "af"}, {1: "A", 2: "A", 3: "N", 4: "O", 5: "N", 10647: "A"}),
        ({"flutter": "exclude"}, {1: "A", 3: "N", 4: "O", 5: "N"}),
        ({"records": ["JS0000*"], "exclude": ["JS00002", "*4"]}, {1: "A", 3: "N", 5: "N"}),
    ],
)
def test_labels(chapman, settings, labels):
    assert {int(r.name[2:]): r.label for r in chapman(**settings).records} == labels


def test_what_has_no_label_is_named(chapman, caplog):
    dataset = chapman(binary=True)
    assert [r.rhythm for r in dataset.records[:3]] == [
        "atrial fibrillation",
        "atrial flutter",
        "sinus arrhythmia",
    ]
    assert list(dataset.left_out.values()) == [["JS00006"], ["JS10647"]]
    assert "12345 (1)" in caplog.text


def test_each_lead_is_a_record_of_the_same_person(chapman, tmp_path):
    records = pickle.loads(pickle.dumps(chapman(lead=["ii", "aVR", 6], records="JS00001").records))
    assert [r.name for r in records] == ["JS00001:II", "JS00001:aVR", "JS00001:V1"]
    assert {(r.person, r.identity) for r in records} == {("JS00001", "chapman/JS00001")}
    truth = wfdb.rdrecord(str(tmp_path / "WFDBRecords" / "01" / "JS00001")).p_signal
    np.testing.assert_allclose([r.load() for r in records], truth.T[[1, 3, 6]], atol=1e-6)
    assert Counter(Counter(r.person for r in chapman(lead="all", limit=3).records).values()) == {12: 3}


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"lead": ["I", "V9"]}, "no lead V9. Set data.lead to I, II"),
        ({"lead": []}, "data.lead must be"),
        ({"lead": True}, "data.lead must be"),
        ({"limit": 0}, "data.limit"),
        ({"flutter": "no"}, "non_af"),
        ({"records": ["JS9"]}, "no record JS9"),
        ({"records": ["JS00006"]}, "leave nothing of chapman.*no known diagnosis"),
    ],
)
def test_bad_settings(chapman, settings, message):
    with pytest.raises(AfnetError, match=message):
        chapman(**settings)


def test_damaged_records_are_named_and_the_rest_go_on(chapman, tmp_path, caplog):
    folder = tmp_path / "WFDBRecords" / "01"
    (folder / "JS00001.mat").write_bytes(bytes(500))
    (folder / "JS00002.mat").unlink()
    (folder / "JS00003.hea").write_text((folder / "JS00003.hea").read_text().replace("\n", "", 1))
    (folder / "JS00004.hea").write_bytes(b"")
    dataset = chapman()
    assert [r.name for r in dataset.records] == ["JS00005"]
    assert sorted(dataset.left_out["damaged"]) == ["JS00001", "JS00003", "JS00004"]
    assert dataset.left_out["signal file not in the folder"] == ["JS00002"]
    assert "leaving out 3 (damaged)" in caplog.text


@pytest.mark.parametrize("name", ["chapman", "ptbxl", "cinc2021", "cpsc2021", "afpdb", "aftdb", "nsrdb"])
def test_an_absent_database_says_what_goes_where(tmp_path, name):
    with pytest.raises(
        AfnetError, match=f"downloads are off: put .* from https://physionet.org/.* in {tmp_path}"
    ):
        load_dataset(name, root=tmp_path)


def test_ptbxl_takes_people_from_its_table_and_works_on_a_part(tmp_path, write_ptbxl):
    write_ptbxl(
        tmp_path,
        {1: (7, "AFLT AFIB"), 2: (7, "LAO/LAE"), 3: (8, "SR"), 145: (9, "SARRH"), 463: (10, "SR PRC(S)")},
    )
    (tmp_path / "records500" / "00000" / "00003_hr.hea").unlink()
    with (tmp_path / "ptbxl_database.csv").open("a") as table:
        table.write("4,,x,{}\n")
    dataset = load_dataset("ptbxl", root=tmp_path)
    found = [(r.name, r.label, r.identity) for r in dataset.records]
    assert found == [
        ("00001", "A", "ptbxl/7"),
        ("00002", "N", "ptbxl/7"),
        ("00145", "N", "ptbxl/9"),
        ("00463", "O", "ptbxl/9"),
    ]
    assert dataset.left_out == {"damaged": ["00004"], "not in the folder": ["00003"]}
    assert {r.fs for r in load_dataset("ptbxl", root=tmp_path, fs=100).records} == {100}


def test_cinc2021_knows_the_people_that_it_shares(tmp_path, monkeypatch, write_ecg, write_ptbxl):
    monkeypatch.setenv("AFNET_DATA", str(tmp_path))
    for name, fs in dict.fromkeys(["A0001", "HR00001", "HR00002", "JS00001"], 500).items():
        write_ecg(tmp_path / "cinc2021" / "training" / name[0] / "g1", name, SINUS, fs=fs)
    for name in ("S0001", "S0002"):
        write_ecg(tmp_path / "cinc2021", name, SINUS, fs=1000)
    write_ecg(tmp_path / "cinc2021", "I0001", AF, fs=257, samples=257 * 1800, leads=["I"])
    write_ecg(tmp_path / "cinc2021", "OWN", AF, leads=["II"])

    dataset = load_dataset("cinc2021")
    assert list(dataset.left_out.values()) == [["I0001"], ["OWN"]]
    assert [r.person for r in dataset.records] == ["ptb", "ptb", "A0001", "ptbxl", "ptbxl", "JS00001"]
    write_ptbxl(tmp_path / "ptbxl", {1: (7, "SR"), 2: (8, "SR")})
    identities = [r.identity for r in load_dataset("cinc2021").records]
    assert identities[3:] == [*(r.identity for r in load_dataset("ptbxl").records), "chapman/JS00001"]
    assert (databases_sharing_people("cinc2021"), databases_sharing_people("ptbxl")) == (
        {"chapman", "ptbxl"},
        {"cinc2021"},
    )


def test_the_manual_prints_the_table_of_diagnoses():
    manual = (Path(__file__).parents[2] / "docs" / "reference" / "databases.md").read_text()
    rows = [f"| {one.rhythm} | {one.label or 'none'} | {one.codes} |" for one in diagnoses.TABLE[:-1]]
    assert "\n".join(rows) in manual
    assert len(diagnoses.ROW_OF_CODE) == sum(len(one.codes.split()) for one in diagnoses.TABLE)


def test_real_samples(real_data, caplog):
    if not all((real_data / name).is_dir() for name in ("chapman", "ptbxl")):
        pytest.skip("needs chapman and ptbxl")
    chapman = load_dataset("chapman", records=["JS00001", "JS01052"])
    assert [(r.label, r.load()[0]) for r in chapman.records] == [("A", pytest.approx(-0.254))]
    assert chapman.left_out == {"damaged": ["JS01052"]}
    (record,) = load_dataset("ptbxl", records=[1], lead="aVR").records
    assert (record.rhythm, record.person, record.load()[0]) == ("sinus rhythm", "15709", pytest.approx(0.082))
