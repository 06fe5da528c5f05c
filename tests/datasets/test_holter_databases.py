"""What sets each Holter database apart, on files in its published layout."""

import numpy as np
import pytest
import wfdb

from afnet.datasets.catalog import load_dataset
from afnet.datasets.holter.loader import open_database
from afnet.errors import AfnetError

FS, SECONDS = 100, 60
BEAT, RHYTHM, TEXT = 1, 28, 63


def write(path, annotator="atr", notes=None, leads=("ECG", "ECG"), comment="", beats=SECONDS):
    """A beat each second, and `notes` by second. Lead k is k mV throughout."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = [f"{path.name} 2 {FS} {FS * SECONDS}", *(f"{path.name}.dat 16 200 16 0 0 0 0 {n}" for n in leads)]
    path.with_suffix(".hea").write_text("\n".join([*lines, f"# {comment}\n"]))
    np.tile(np.array([0, 200], "<i2"), FS * SECONDS).tofile(path.with_suffix(".dat"))
    content = b""
    for second in range(beats):
        content += np.array([BEAT << 10 | (FS if second else 0)], "<u2").tobytes()
        if note := (notes or {}).get(second):
            content += np.array([RHYTHM << 10, TEXT << 10 | len(note)], "<u2").tobytes()
            content += note.encode() + bytes(len(note) % 2)
    path.with_suffix(f".{annotator}").write_bytes(content + bytes(2))


def test_leads_by_name_or_number(tmp_path):
    write(tmp_path / "100", notes={0: "(N", 25: "(AFL"}, leads=("MLII", "V1"))
    write(tmp_path / "114", notes={0: "(AFIB"}, leads=("V5", "MLII"))
    write(tmp_path / "x_mitdb" / "x_114", notes={0: "(N"})
    (tmp_path / "102-0.atr").write_bytes(bytes(2))

    def first_windows(**settings):
        dataset = load_dataset("mitdb", root=tmp_path, **settings)
        return {r.name: (r.lead, r.load()[0]) for r in dataset.records if "@0" in r.name}, dataset.left_out

    assert first_windows() == ({"100@0": ("MLII", 0), "114@0": ("V5", 0)}, {})
    assert first_windows(lead="MLII") == ({"100@0": ("MLII", 0), "114@0": ("MLII", 1)}, {})
    assert first_windows(lead="V1") == ({"100@0": ("V1", 1)}, {"no lead V1": ["114"]})
    assert list(first_windows(lead="all")[0]) == ["100@0:MLII", "100@0:V1", "114@0:V5", "114@0:MLII"]
    rhythms = [r.rhythm for r in load_dataset("mitdb", root=tmp_path).records]
    assert rhythms == ["sinus rhythm", "atrial flutter", "atrial fibrillation", "atrial fibrillation"]
    assert len(load_dataset("ltafdb", root=tmp_path, records=[100], lead=[0, 1], limit=1).records) == 2
    with pytest.raises(AfnetError, match="no lead I"):
        first_windows(lead="I")


def test_damaged_and_absent_recordings_do_not_stop_the_rest(tmp_path):
    for name in ("100", "101", "102", "103"):
        write(tmp_path / name, notes={0: "(N"})
    (tmp_path / "RECORDS").write_text("100\n101\n102\n103\n104\n")
    (tmp_path / "101.atr").write_bytes(b"\x01\x04")
    (tmp_path / "102.dat").write_bytes(bytes(10))
    (tmp_path / "103.dat").unlink()
    dataset = load_dataset("mitdb", root=tmp_path)
    assert {r.person for r in dataset.records} == {"100"}
    assert dataset.left_out == {
        "not in the folder": ["104"],
        "signal file not in the folder": ["103"],
        "damaged": ["101", "102"],
    }


def test_afpdb_labels_only_what_its_design_supports(tmp_path):
    for name in ("n01", "n02c", "n24", "p01c", "p02", "p02c", "p38", "t01"):
        write(tmp_path / name, "qrs")
    dataset = load_dataset("afpdb", root=tmp_path)
    people = {r.name.split("@")[0]: r.person for r in dataset.records}
    assert people == {"n01": "n01", "n02c": "n01", "p01c": "p01", "p02": "p01", "p38": "p01"}
    assert {(r.label, r.beats) for r in dataset.records} == {("N", None)}
    assert dataset.left_out == {"doubtful label": ["n24"], "rhythm not known": ["p02c"]}
    assert "n23" in {r.person for r in load_dataset("afpdb", root=tmp_path, exclude=[]).records}


def test_aftdb_is_all_af_and_keeps_its_people_together(tmp_path):
    for name in (
        "learning-set/n01",
        "learning-set/s09",
        "learning-set/t09",
        "learning-set/t05",
        "test-set-b/b13",
        "test-set-b/b20",
    ):
        write(tmp_path / name, "qrs")
    people = {one.name: one.person for one in open_database("aftdb", tmp_path)}
    assert people["s09"] == people["t09"] == people["b13"] != people["t05"] == people["b20"] != people["n01"]
    records = load_dataset("aftdb", root=tmp_path, lead="all").records
    assert {(r.label, r.lead, r.identity) for r in records} == {("A", "ECG0", None), ("A", "ECG1", None)}


def test_nsrdb_is_sinus_rhythm_as_far_as_it_was_reviewed(tmp_path):
    write(tmp_path / "16265", beats=35)
    (record,) = load_dataset("nsrdb", root=tmp_path).records
    assert (record.label, record.rhythm, len(record.beats), record.load) == ("N", "sinus rhythm", 30, None)


def test_notes_at_the_edges_of_a_cpsc2021_record_make_no_segment(tmp_path):
    samples = np.array([5, *range(50, FS * SECONDS, FS), FS * SECONDS - 1])
    symbols, texts = ["+", *"N" * SECONDS, "+"], ["(AFIB", *[""] * SECONDS, "(N"]
    for name, kind in (("data_1_1", "persistent"), ("data_2_1", "paroxysmal")):
        write(tmp_path / name, comment=f"{kind} atrial fibrillation")
        wfdb.wrann(name, "atr", samples, symbols, aux_note=texts, write_dir=str(tmp_path))
    records = load_dataset("cpsc2021", root=tmp_path, segments=True).records
    assert [(record.label, record.samples) for record in records] == [("A", FS * SECONDS)] * 2


def test_cpsc2021_fills_in_the_rhythm_before_the_first_note(tmp_path):
    for name, kind, notes in [
        ("Training_set_I/data_0_1", "non", {}),
        ("Training_set_I/data_0_2", "paroxysmal", {32: "(AFIB", 55: "(N"}),
        ("Training_set_II/data_61_1", "persistent", {0: "(AFL"}),
        ("Training_set_II/data_61_2", "paroxysmal", {}),
    ]:
        write(tmp_path / name, notes=notes, leads=("I", "II"), comment=f"{kind} atrial fibrillation")
    paroxysmal = open_database("cpsc2021", tmp_path)[1]
    assert paroxysmal.rhythms == [(0, 3200, "N"), (3200, 5500, "AFIB"), (5500, 6000, "N")]
    assert (paroxysmal.diagnosis, list(paroxysmal.leads)) == ("paroxysmal atrial fibrillation", ["I", "II"])
    dataset = load_dataset("cpsc2021", root=tmp_path, lead="II", flutter="af")
    assert [r.person + r.label for r in dataset.records] == ["0N", "0N", "0N", "0A", "61A", "61A"]
    assert dataset.left_out == {"damaged": ["data_61_2"]}
