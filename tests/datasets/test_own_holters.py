"""`data=holters`, and references that are easy to misread."""

import json

import numpy as np
import pandas as pd
import pytest
import wfdb

from afnet.cli.main import main
from afnet.datasets.catalog import load_dataset
from afnet.datasets.holter.loader import open_database
from afnet.datasets.simulator import simulate
from afnet.errors import AfnetError
from afnet.io.formats.wfdb.beats import read_beats

FS, SECONDS = 250, 120
SIGNAL, BEATS = simulate("A", seconds=SECONDS, fs=FS)
TIMES = BEATS / FS


def write(path, notes=((0, "(AFIB"),), times=TIMES, mark_fs=FS, states_rate=False, seconds=SECONDS):
    """A note is (second, text), with its symbol as a third item if that is not +."""
    path.parent.mkdir(parents=True, exist_ok=True)
    header = f"{path.name} 1 {FS} {seconds * FS}\n{path.name}.dat 16 1000 16 0 0 0 0 ECG\n"
    path.with_suffix(".hea").write_text(header)
    (SIGNAL[: seconds * FS] * 1000).astype("<i2").tofile(path.with_suffix(".dat"))
    rows = sorted([*((*note, "+")[:3] for note in notes), *((t, "", "N") for t in times)], key=lambda r: r[0])
    at, texts, symbols = map(list, zip(*rows, strict=True))
    samples, rate = np.rint(np.array(at) * mark_fs).astype(int), mark_fs if states_rate else None
    wfdb.wrann(path.name, "atr", samples, symbols, aux_note=texts, fs=rate, write_dir=str(path.parent))


def people(root, **settings):
    records = load_dataset("holters", root=root, **settings).records
    return {record.name.partition("@")[0]: record.person for record in records}


def labels(root, name="holters", **settings):
    return "".join(record.label for record in load_dataset(name, root=root, **settings).records)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    root = tmp_path_factory.mktemp("study")
    for path in ("ward1/p01_s00", "ward1/p01_s01", "ward2/p02_s00", "ward2/p03_s00"):
        write(root / path)
    return root


def test_without_people_each_recording_is_one_and_a_warning_says_so(study, caplog):
    dataset = load_dataset("holters", root=study)
    assert (dataset.name, dataset.credit, dataset.binary, dataset.has_waveforms) == (
        "holters",
        "",
        True,
        True,
    )
    assert {(r.person == r.name.partition("@")[0], r.identity) for r in dataset.records} == {(True, None)}
    assert "No people were given" in caplog.text
    assert not dataset.has_people
    assert load_dataset("holters", root=study, person_pattern=r"p\d+").has_people


@pytest.mark.parametrize(
    "pattern, table, expected",
    [
        (r"p\d+", None, "p01 p01 p02 p03"),
        (r"p(\d+)_s", None, "1 1 2 3"),
        (r"^(\w+)/", None, "ward1 ward1 ward2 ward2"),
        (None, "p01_s00,17\np01_s01.hea,17.0\nward2/p02_s00,Ann\nP03_S00,ann\nelse,3", "17 17 ann ann"),
        (None, "age;Patient ID;file\n1;7,0;p01_s00\n1;7;p01_s01\n1;8;p02_s00\n1;9;p03_s00", "7 7 8 9"),
        (r"p\d+", "record,person\np01_s00,x\np03,x", "x x p02 x"),
    ],
)
def test_people_come_from_a_pattern_a_table_or_both(study, tmp_path, caplog, pattern, table, expected):
    (tmp_path / "people.csv").write_text(table or "")
    found = people(study, person_pattern=pattern, people=table and tmp_path / "people.csv")
    assert " ".join(found.values()) == expected
    assert not caplog.text


@pytest.mark.parametrize(
    "settings, table, message",
    [
        ({"person_pattern": "p0[12]"}, None, "finds no person for p03_s00"),
        ({"person_pattern": "p("}, None, "not a regular expression"),
        ({}, "p01_s00,1\np01_s01,nan\np02_s00,2\np03_s00,3", "no person for p01_s01"),
        ({}, "p01_s00,1\np01_s00,2", "line 2: p01_s00 is given to 2"),
        ({}, "p01_s00,A,1", "needs two columns"),
        ({"people": "gone.csv"}, None, "no such file"),
        ({"root": None}, None, r"needs data\.root"),
        ({"beat_annotator": "qrs"}, None, r"\.qrs file"),
        ({"notes": {"X": "fib"}}, None, r"data\.notes must"),
        ({"url": "x"}, None, "no setting url"),
    ],
)
def test_bad_settings(study, tmp_path, settings, table, message):
    if table:
        (tmp_path / "people.csv").write_text(table)
        settings = {"people": tmp_path / "people.csv"}
    with pytest.raises(AfnetError, match=message):
        load_dataset("holters", **{"root": study} | settings)


@pytest.mark.parametrize("name", ["p01_s00", "100"])
def test_other_records_get_no_credit_of_a_public_database(tmp_path, caplog, name):
    write(tmp_path / name)
    dataset = load_dataset("mitdb", root=tmp_path)
    assert (dataset.credit, dataset.part, dataset.records[0].identity, dataset.has_people) == (
        "",
        "",
        None,
        False,
    )
    assert "No people were given" in caplog.text


def test_a_run_and_its_evaluation_take_people_and_name_what_is_left_out(tmp_path):
    for person in range(4):
        for part, note in enumerate(["(N", "(AFIB"]):
            signal, beats = simulate("NA"[part], seconds=SECONDS, fs=FS, seed=person)
            write(path := tmp_path / "data" / f"p{person}_s{part}", [(0, note)], beats / FS)
            (signal * 1000).astype("<i2").tofile(path.with_suffix(".dat"))
    write(tmp_path / "data" / "p9_s0", notes=[])
    data = ["data=holters", f"data.root={tmp_path / 'data'}", r"data.person_pattern=p\d+", "cache=false"]
    for command in (
        ["train", *data, "model=gbm", "model.rounds=2", "cv.folds=2", f"hydra.run.dir={tmp_path / 'run'}"],
        ["evaluate", *data, "run=shipped_episodes", f"output={tmp_path / 'scored'}"],
    ):
        with pytest.raises(SystemExit) as stop:
            main(command)
        assert not stop.value.code
    for facts in ("run/run.json", "scored/evaluation.json"):
        assert json.loads((tmp_path / facts).read_text())["left_out"] == {"rhythm not known": ["p9_s0"]}
    predictions = pd.read_csv(tmp_path / "run" / "predictions.csv")
    assert predictions.groupby(predictions.record.str[:2]).fold.nunique().tolist() == [1] * 4
    assert pd.read_csv(tmp_path / "scored" / "episodes.csv").recordings.tolist() == [2] * 4


def test_published_records_keep_their_credit(tmp_path, caplog):
    write(tmp_path / "04015")
    (tmp_path / "04015.qrs").write_bytes((tmp_path / "04015.atr").read_bytes())
    assert "MIT-BIH AF" in load_dataset("afdb", root=tmp_path).credit
    assert "No people" not in caplog.text


@pytest.mark.parametrize("mark_fs", [128, 360, 1000])
def test_annotations_that_state_another_rate_are_converted(tmp_path, caplog, mark_fs):
    write(tmp_path / "a", [(0, "(N"), (60, "(AFIB")], mark_fs=mark_fs, states_rate=True)
    (recording,) = open_database("holters", tmp_path)
    np.testing.assert_allclose(recording.beats, BEATS, atol=1)
    assert recording.rhythms == [(0, 60 * FS, "N"), (60 * FS, SECONDS * FS, "AFIB")]
    assert not caplog.text


@pytest.mark.parametrize("mark_fs", [128, 200, 360, 1000])
def test_annotations_at_an_unstated_rate_are_refused(tmp_path, mark_fs):
    write(tmp_path / "a", mark_fs=mark_fs)
    with pytest.raises(AfnetError, match="miss the QRS complexes"):
        load_dataset("holters", root=tmp_path)


@pytest.mark.parametrize("mark_fs", [244, 252])
def test_a_rate_too_close_to_show_in_the_length_gets_a_warning(tmp_path, caplog, mark_fs):
    write(tmp_path / "a", mark_fs=mark_fs)
    open_database("holters", tmp_path)
    assert "miss the QRS complexes" in caplog.text


@pytest.mark.parametrize(
    "change, warning", [({"seconds": 60}, "go on to 1"), ({"times": TIMES[TIMES < 61] + 0.12}, "stop at 6")]
)
def test_partial_annotation_or_a_cut_signal_is_used_with_a_warning(tmp_path, caplog, change, warning):
    write(tmp_path / "a", **change)
    assert labels(tmp_path) == "AA"
    assert f"its beats {warning}" in caplog.text
    caplog.clear()
    read_beats(tmp_path / "a", "atr")
    assert f"its beats {warning}" in caplog.text


def test_beats_past_the_end_are_refused_where_no_signal_can_confirm_them(tmp_path):
    write(tmp_path / "a", mark_fs=360)
    (tmp_path / "a.dat").unlink()
    with pytest.raises(AfnetError, match="the recording ends at 120 s"):
        load_dataset("holters", root=tmp_path, signals=False)


@pytest.mark.parametrize(
    "notes, expected",
    [
        ([(0, "(AFIB"), (30, ")"), (90, "(N"), (110, ")")], [(0, 30, "AFIB"), (90, 110, "N")]),
        ([(0, "(AFIB"), (30, "AFIB)"), (60, "(AFIB")], [(0, 30, "AFIB"), (60, 120, "AFIB")]),
        ([(0, "(N"), (30, "(AFIB"), (30, "N)")], [(0, 30, "N"), (30, 120, "AFIB")]),
        ([(0, "(N"), (30, ")"), (30, "(N")], [(0, 120, "N")]),
        ([(5, ")"), (10, "start", '"'), (40, "(AFIB")], [(40, 120, "AFIB")]),
        ([(0, "(afib"), (30, "(AF)"), (60, "SR")], [(0, 60, "AFIB"), (60, 120, "N")]),
        ([(0, "(AFIB"), (30, "(NOISE"), (60, "(N"), (90, "")], [(0, 30, "AFIB"), (60, 90, "N")]),
        ([(0, "(N"), (10, "(ST0+", "s"), (20, "ST0+)", "s"), (30, "(sic)", '"')], [(0, 120, "N")]),
        ([(0.01, "(AFIB", "N"), (30, ")", "N")], [(0.01, 30, "AFIB")]),
        ([(0, "(N"), (120, "(AFIB")], [(0, 120, "N")]),
    ],
)
def test_rhythm_notes(tmp_path, caplog, notes, expected):
    write(tmp_path / "a", notes)
    (recording,) = open_database("holters", tmp_path)
    assert recording.rhythms == [(round(start * FS), end * FS, note) for start, end, note in expected]
    assert not caplog.text


def test_an_unknown_note_labels_nothing_until_its_meaning_is_given(tmp_path, caplog):
    write(tmp_path / "a", [(0, "(N"), (60, "(VHF")])
    assert labels(tmp_path) == "NN"
    assert "'(VHF'" in caplog.text
    assert labels(tmp_path, notes={"vhf": "AFIB"}) == "NNAA"


def test_rhythm_notes_without_beats_last_to_the_end(tmp_path):
    write(tmp_path / "a", [(0, "(N"), (30, "(AFIB")], times=[])
    assert labels(tmp_path, beats="detected") == "NAAA"
    with pytest.raises(AfnetError, match=r"data\.beats=detected"):
        labels(tmp_path)


def test_beats_that_are_marked_on_every_lead_count_once(tmp_path):
    write(tmp_path / "a")
    samples, channels = (BEATS[:, None] + [0, 2]).ravel(), np.tile([0, 1], len(BEATS))
    wfdb.wrann("a", "qrs", samples, ["N"] * len(samples), chan=channels, write_dir=str(tmp_path))
    records = load_dataset("holters", root=tmp_path, beat_annotator="qrs").records
    assert sum(len(record.beats) for record in records) == len(BEATS)


def test_several_samples_to_a_frame_and_channels_that_are_no_ecg(tmp_path):
    write(tmp_path / "a", [(0, "(N"), (60, "(AFIB")], mark_fs=FS / 2)
    lines = [f"a 3 {FS / 2} {SECONDS * FS // 2}", "a.dat 16 1/mmHg 16 0 0 0 0 ABP"]
    lines += ["a.dat 16x2 1000 16 0 0 0 0 II", "a.dat 16 1000 16 0 0 0 0 V1"]
    (tmp_path / "a.hea").write_text("\n".join(lines))
    pairs = (SIGNAL * 1000).astype("<i2").reshape(-1, 2)
    np.column_stack([0 * pairs[:, 0], pairs, pairs[:, 0]]).tofile(tmp_path / "a.dat")
    fast, slow = load_dataset("holters", root=tmp_path, lead="all").records[4:6]
    assert [(r.label, r.lead, r.fs, r.samples) for r in (fast, slow)] == [
        ("A", "II", 250, 7500),
        ("A", "V1", 125, 3750),
    ]
    np.testing.assert_allclose(fast.load(), SIGNAL[15_000:22_500], atol=2e-3)
    np.testing.assert_array_equal(slow.load(), fast.load()[::2])
    np.testing.assert_allclose(fast.beats + 15_000, BEATS[(TIMES >= 60) & (TIMES < 90)], atol=1)
    np.testing.assert_array_equal(2 * slow.beats, fast.beats)


def test_a_record_in_segments_is_one_recording(tmp_path):
    write(tmp_path / "a")
    (tmp_path / "part.hea").write_text((tmp_path / "a.hea").read_text().replace("a 1", "part 1"))
    (tmp_path / "a.hea").write_text(f"a/1 1 {FS} {SECONDS * FS}\npart {SECONDS * FS}\n")
    dataset = load_dataset("holters", root=tmp_path)
    assert (len(dataset.records), dataset.has_waveforms, dataset.left_out) == (4, True, {})
