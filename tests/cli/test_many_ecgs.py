"""One HDF5 or .npy array of many ECGs, read, classified and trained on."""

import json
from pathlib import Path

import numpy as np
import pytest

import afnet
from afnet.datasets import folder
from afnet.datasets.leads import TWELVE_LEADS
from afnet.datasets.simulator import simulate
from afnet.io.formats.arrays import matlab_hdf5

h5py = pytest.importorskip("h5py")

FS, COUNT = 200, 4
MIMIC_ORDER = [0, 1, 2, 3, 5, 4, *range(6, 12)]


@pytest.fixture(scope="module")
def ecgs():
    """(ECGs, 12 leads in the standard order, samples)."""

    def twelve_leads(rhythm, seed):
        one = simulate(rhythm, seconds=8, fs=FS, seed=seed).signal
        two = np.roll(one, 4)
        limbs = [one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2]
        return [*limbs, *(np.roll(one, shift) for shift in range(6, 12))]

    return np.float32([twelve_leads(rhythm, seed) for seed, rhythm in enumerate("NANA")])


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def as_code(ecgs):
    return np.pad(ecgs.transpose(0, 2, 1), ((0, 0), (48, 48), (0, 0)))


def save(name, array, options=None, **beside):
    if name.endswith(".npy"):
        np.save(name, array)
    else:
        with h5py.File(name, "w") as file:
            file.create_dataset("tracings", data=array, **options or {})
            file.update(beside)
    return name


def leads_of(path, **options):
    leads = afnet.read(path, lead="all", **{"fs": FS} | options)
    return [lead.lead for lead in leads], np.stack([lead.signal for lead in leads])


def predict(run, *arguments):
    result = run("predict", *arguments, "--fs", FS, "--format", "json")
    assert result.status == 0, result.err
    return json.loads(result.out)


@pytest.mark.parametrize("name", ["a.npy", "a.h5", "a.hdf5"])
def test_an_ecg_is_read_by_number_without_its_padding(ecgs, name):
    for array in (as_code(ecgs), ecgs):
        names, signals = leads_of(f"{save(name, array)}#3")
        assert names == list(TWELVE_LEADS)
        np.testing.assert_array_equal(signals, ecgs[2])
    for path in (name, f"{name}#5"):
        with pytest.raises(afnet.AfnetError, match=f"holds 4 recordings. Name one, as {name}#1 to {name}#4"):
            afnet.read(path, fs=FS)


def test_predict_gives_a_row_for_each_ecg_under_its_id(run, ecgs, model):
    save("a.hdf5", as_code(ecgs), exam_id=[70, 0, 9, 8], patient_id=[1, 2, 3, 4])
    rows = predict(run, "a.hdf5", save("a.npy", as_code(ecgs)), "--model", model)
    assert [row["record"] for row in rows] == ["70", "0", "9", "8", *(f"a.npy#{n}" for n in range(1, 5))]
    assert [(row["file"], row["seconds"], row["lead"]) for row in rows[1:2]] == [("a.hdf5#2", 8, "I")]
    expected = afnet.load_model(model).predict(ecgs[:, 0], FS).p_A
    np.testing.assert_allclose([row["p_A"] for row in rows], np.tile(expected, 2), atol=1e-5)
    twice = predict(
        run, "a.hdf5#2", save("b.h5", ecgs[:2], exam_id=[0, 1]), "--model", model, "--lead", "all"
    )
    assert [row["record"] for row in twice] == ["a#2", "b#1", "1"]
    shown = run("info", "a.hdf5", "--fs", FS).out
    assert "4 ECGs with ids" in shown and shown.count("format") == 1


def test_the_order_of_unnamed_leads_comes_from_the_signals_or_not_at_all(run, ecgs, caplog):
    names, _ = leads_of(save("mimic.npy", ecgs[:, MIMIC_ORDER]) + "#1")
    assert names[3:6] == ["aVR", "aVF", "aVL"] and "names no leads" in caplog.text
    cabrera = ecgs[:, [4, 0, 3, 1, 5, 2, *range(6, 12)]] * np.float32([1, 1, -1, *[1] * 9])[:, None]
    for array in (cabrera, ecgs[:, ::-1], ecgs / ecgs.std(2, keepdims=True), ecgs[:, [0, 1, *range(6, 12)]]):
        assert leads_of(save("other.npy", array) + "#1")[0][:2] == ["0", "1"]
        assert "Choose one with --lead" in run("predict", "other.npy", "--fs", FS).err
    named = run("info", "mimic.npy#1", "--fs", FS, "--lead-names", ",".join(TWELVE_LEADS[::-1]))
    assert "V6, V5, V4" in named.out and not named.err.count("warning")


def test_a_file_may_state_its_rate_unit_leads_and_ids(ecgs):
    save("a.h5", 1000 * ecgs[:, :2], record_id=["w", "x", "y", "z"], leads=["V1", "V2"])
    with pytest.raises(afnet.AfnetError, match="--unit"):
        afnet.read("a.h5#1", fs=FS)
    with h5py.File("a.h5", "a") as file:
        file["tracings"].attrs.update(sampling_rate=FS, unit="uV")
    names, signals = leads_of("a.h5#2", fs=None)
    assert names == ["V1", "V2"]
    np.testing.assert_allclose(signals, ecgs[1, :2], atol=1e-5)


def test_a_matrix_of_leads_stays_leads_and_a_taller_one_is_ecgs(run, ecgs, model):
    for name, matrix in (("a.npy", ecgs[0]), ("b.npy", ecgs[0].T), ("c.npy", ecgs[:1]), ("d.h5", ecgs[0])):
        np.testing.assert_array_equal(leads_of(save(name, matrix))[1], ecgs[0])
    rows = ecgs.reshape(48, -1)
    np.testing.assert_array_equal(afnet.read(save("rows.npy", rows), fs=FS, lead=20).signal, rows[20])
    np.testing.assert_array_equal(afnet.read("rows.npy#21", fs=FS).signal, rows[20])
    assert len(predict(run, "rows.npy", "--model", model, "--lead", "20")) == 1
    assert len(predict(run, "rows.npy", "--model", model)) == 48
    assert len(predict(run, save("few.h5", rows[:3], ecg_id=[5, 6, 7]), "--model", model)) == 3
    assert len(predict(run, save("one.npy", ecgs[:, :1]), "--model", model)) == 4
    tall = np.tile(rows[:, :400], (10, 1))
    np.testing.assert_array_equal(afnet.read(save("tall.npy", tall) + "#480", fs=FS).signal, tall[-1])
    with pytest.raises(afnet.AfnetError, match="time runs along its first axis"):
        afnet.read(save("turned.npy", np.tile(ecgs[:, 0], (80, 1)).T) + "#1", fs=FS)


def test_a_flat_ecg_keeps_its_row_and_a_damaged_file_is_named(run, ecgs, model):
    rows = predict(run, save("a.h5", np.r_[ecgs[:1], 0 * ecgs[:1]]), "--model", model)
    assert [row["predicted"] == "~" for row in rows] == [False, True]
    Path("cut.h5").write_bytes(Path("a.h5").read_bytes()[:900])
    assert "cut.h5: is cut short or damaged" in run("predict", "cut.h5").err
    with pytest.raises(afnet.AfnetError, match="cut short or damaged"):
        afnet.read("cut.h5#2")


def test_a_fault_of_the_whole_file_is_reported_once(run, ecgs):
    result = run("predict", save("a.h5", ecgs.reshape(48, -1)))
    assert result.err.count("--fs") == 1 and "48 of 48" in result.err and result.status == 1


def load(root, records, **settings):
    Path("labels.csv").write_text("record,label\n" + "".join(f"{name},N\n" for name in records))
    return folder.load(root=root, labels="labels.csv", fs=FS, **settings)


@pytest.mark.parametrize(
    ("name", "records", "rows", "names"),
    [
        ("a.h5", ["8", "70.0", "a#2"], [3, 0, 1], ["8", "70", "1"]),
        ("a.npy", ["a#4", "a.npy#1"], [3, 0], ["a#4", "a#1"]),
        ("a.npy", ["2", "0"], [2, 0], ["2", "0"]),
        ("a.npy", ["2", "4"], [1, 3], ["2", "4"]),
    ],
)
def test_labels_name_ecgs_by_id_or_by_number(ecgs, name, records, rows, names):
    save(name, as_code(ecgs), exam_id=[70, 1, 9, 8])
    for root in (name, "."):
        dataset = load(root, records, channels="all")
        assert dataset.channels == TWELVE_LEADS and [record.name for record in dataset.records] == names
        np.testing.assert_array_equal([record.load() for record in dataset.records], ecgs[rows])


@pytest.mark.parametrize(
    ("name", "records", "message"),
    [
        ("a.npy", ["1", "2", "3"], "may count from 0 or from 1. Name them a#1 to a#4"),
        ("a.npy", ["0", "4"], "both 0 and 4"),
        ("a.npy", ["0", "5"], "5: no such recording"),
        ("a.npy", ["a#0", "a#1"], "a#0: no such recording"),
        ("a.npy", ["a#1", "0"], "0: no such recording"),
        ("a.h5", ["1", "2", "3", "4"], "4: no such recording"),
    ],
)
def test_numbers_that_may_be_off_by_one_are_refused(ecgs, name, records, message):
    with pytest.raises(afnet.AfnetError, match=message):
        load(save(name, ecgs, exam_id=np.arange(COUNT)), records)


@pytest.mark.parametrize("beside", [{"exam_id": [3, 1, 0, 0]}, {"number": [3, 1, 0, 2]}])
def test_numbers_are_no_positions_beside_a_vector_that_may_hold_ids(ecgs, beside):
    with pytest.raises(afnet.AfnetError, match=f"positions, or values of {next(iter(beside))}"):
        load(save("a.h5", ecgs, **beside), ["0", "1"])


def test_training_takes_names_for_the_leads_and_rows_of_a_matrix(ecgs):
    dataset = load(
        save("a.npy", ecgs[:, :3]), ["0", "1"], lead_names=["V1", "V2", "V3"], channels=["v3", "V1"]
    )
    np.testing.assert_array_equal(dataset.records[1].load(), ecgs[1, [2, 0]])
    rows = ecgs.reshape(48, -1)
    np.testing.assert_array_equal(load(save("rows.npy", rows), ["48"]).records[0].load(), rows[47])
    with pytest.raises(afnet.AfnetError, match="array of many ECGs"):
        load(save("one.npy", rows[0]), ["0"])


def test_a_compressed_file_is_read_a_chunk_at_a_time(ecgs, monkeypatch):
    reads, take = [], matlab_hdf5._take
    monkeypatch.setattr(
        matlab_hdf5, "_take", lambda *arguments: reads.append(arguments[2]) or take(*arguments)
    )
    many = np.tile(ecgs[:, :1], (15, 1, 1))
    save("a.h5", many, {"chunks": (12, 1, 100), "compression": "gzip"})
    dataset = load("a.h5", np.random.default_rng(0).permutation(60))
    np.testing.assert_array_equal([record.load() for record in dataset.records], many[:, 0])
    assert len(reads) == 10 and all(rows.stop - rows.start == 12 for (rows,) in reads)
