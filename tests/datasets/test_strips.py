import inspect
import pickle
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import wfdb
import yaml

from afnet.datasets.catalog import LOADERS, load_dataset
from afnet.datasets.databases.noise import load_noise
from afnet.errors import AfnetError

CONFIGS = Path(__file__).parents[2] / "conf" / "data"


@pytest.mark.parametrize("name", LOADERS)
def test_a_config_has_exactly_its_loaders_keys_and_defaults(name):
    config = yaml.safe_load((CONFIGS / f"{name}.yaml").read_text())
    assert config.pop("name") == name
    defaults = {key: one.default for key, one in inspect.signature(LOADERS[name]).parameters.items()}
    assert config == {key: list(one) if isinstance(one, tuple) else one for key, one in defaults.items()}


@pytest.mark.parametrize(
    "name, settings, message",
    [
        ("cinc", {}, "cinc2017"),
        ("demo", {"recods": 3}, "no setting recods"),
        ("cinc2017", {"binary": "no"}, "true or false"),
        ("cinc2017", {"labels": "v9"}, "v0, v2, v3"),
        ("folder", {}, "data.root"),
    ],
)
def test_bad_settings(name, settings, message):
    with pytest.raises(AfnetError, match=message):
        load_dataset(name, **settings)


@pytest.mark.parametrize("labels, counts", [("v3", [5076, 758, 2415, 279]), ("v0", [5154, 771, 2557, 46])])
def test_challenge_counts(real_data, labels, counts):
    found = Counter(record.label for record in load_dataset("cinc2017", labels=labels).records)
    assert [found[label] for label in "NAO~"] == counts


def test_challenge_subset_is_stratified_and_equals_wfdb(real_data):
    records = load_dataset("cinc2017", limit=100).records
    assert Counter(record.label for record in records) == {"N": 60, "O": 28, "A": 9, "~": 3}
    for record in pickle.loads(pickle.dumps(records))[::4]:
        signal, fields = wfdb.rdsamp(str(real_data / "cinc2017" / "training2017" / record.name))
        assert (record.fs, record.samples) == (fields["fs"], len(signal))
        np.testing.assert_array_equal(record.load(), signal[:, 0].astype(np.float32))


def test_challenge_copies_differ_in_ids_and_gain(tmp_path, write_strip):
    strips = tmp_path / "training2017"
    values = [write_strip(strips, name) for name in ("A00227", "A01176")]
    header = strips / "A01176.hea"
    header.write_text(header.read_text().replace("1000/mV", "500/mV"))
    (tmp_path / "mine.csv").write_text("A00/A00227,O,x\r\nA01/A01176,A,y\r\n")
    dataset = load_dataset("cinc2017", root=tmp_path, labels=str(tmp_path / "mine.csv"), binary=True)
    assert [(r.name, r.label, r.person) for r in dataset.records] == [
        ("A00227", "N", "A00227"),
        ("A01176", "A", "A00227"),
    ]
    np.testing.assert_allclose(
        [r.load() for r in dataset.records], [values[0] / 1000, values[1] / 500], atol=1e-6
    )


@pytest.mark.parametrize("name", ["cinc2017", "folder"])
def test_every_fault_is_listed_at_once(tmp_path, write_strip, name):
    strips = tmp_path / "training2017"
    for record in ("FINE", "SHORT", "ODD", "TWICE"):
        write_strip(strips, record)
    (strips / "SHORT.mat").write_bytes(bytes(50))
    (tmp_path / "l.csv").write_text("FINE,N\nSHORT,A\nODD,X\nTWICE,N\nGONE,O\nTWICE.mat,N\n")
    with pytest.raises(AfnetError) as caught:
        load_dataset(name, root=tmp_path, labels=tmp_path / "l.csv")
    lines = dict(
        line.strip().removeprefix("training2017/").split(": ", 1)
        for line in str(caught.value).split("\n")[1:]
    )
    if name == "folder":  # in a public database, damage does not stop the run
        assert "cut short" in lines.pop("SHORT")
    assert set(lines) == {"ODD", "TWICE", "GONE"}
    assert "unknown label 'X'" in lines["ODD"]
    assert "lines 4, 6" in lines["TWICE"]


def test_a_damaged_challenge_record_is_named_and_left_out(tmp_path, write_strip, caplog):
    for record in ("FINE", "SHORT"):
        write_strip(tmp_path / "training2017", record)
    (tmp_path / "training2017" / "SHORT.mat").write_bytes(bytes(50))
    (tmp_path / "REFERENCE-v3.csv").write_text("FINE,O\nSHORT,A\n")
    dataset = load_dataset("cinc2017", root=tmp_path, binary=True)
    assert [(r.name, r.label, r.rhythm) for r in dataset.records] == [("FINE", "N", "other rhythm")]
    assert dataset.left_out == {"damaged": ["SHORT"]}
    assert "cut short" in caplog.text


def test_a_folder_mixes_formats_and_rates(tmp_path, write_strip):
    values = write_strip(tmp_path / "ward", "a")
    write_strip(tmp_path, "unlisted")
    (tmp_path / "Żółć.csv").write_text("time,ecg\n" + "".join(f"{i / 125},{i % 2}\n" for i in range(50)))
    (tmp_path / "list.csv").write_bytes("Record;Label;Person\nward\\a;af;P1\nŻółć;n;p1\n".encode("cp1250"))
    records = pickle.loads(
        pickle.dumps(load_dataset("folder", root=tmp_path, labels="list.csv", fs=300).records)
    )
    assert [(r.name, r.label, r.person, r.fs, r.samples) for r in records] == [
        ("ward/a", "A", "P1", 300, 900),
        ("Żółć", "N", "P1", 125, 50),
    ]
    np.testing.assert_allclose(records[0].load(), values / 1000, atol=1e-6)


def test_a_folder_names_its_own_keys_and_its_ambiguities(tmp_path):
    for name in ("a.txt", "b.txt", "b.csv", "c.txt"):
        (tmp_path / name).write_text("0.1\n-0.2\n0.3\n")
    (tmp_path / "labels.csv").write_text("a,N,p\nb,N,p\nc,A\n")
    with pytest.raises(AfnetError, match=r"data\.fs"):
        load_dataset("folder", root=tmp_path, labels="labels.csv")
    with pytest.raises(AfnetError, match=r"b: could be b.csv or b.txt.*\n.*c: no person on line 3"):
        load_dataset("folder", root=tmp_path, labels="labels.csv", fs=250)


def test_recorded_noise(real_data):
    noise, fs = load_noise("em")
    assert (noise.shape, noise.dtype, fs) == ((650_000, 2), np.float32, 360)
