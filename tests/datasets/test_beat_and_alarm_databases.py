"""svdb, cudb, nsr2db, challenge2015 and cinc2011 in their published layouts, and the held-out people."""

from collections import Counter

import numpy as np
import pytest
import wfdb

from afnet.cli.main import main
from afnet.datasets.catalog import load_dataset
from afnet.datasets.databases import mitdb
from afnet.datasets.databases.challenge2015 import open_alarms
from afnet.datasets.databases.cinc2011 import open_graded_ecgs
from afnet.datasets.held_out import is_held_out, ptbxl_held_out
from afnet.datasets.holter.loader import open_database
from afnet.errors import AfnetError


def write_record(path, fs, seconds, channels=("mV ECG",), comments=()):
    """Channel k is k units throughout."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = [f"{path.name} {len(channels)} {fs} {fs * seconds}"]
    lines += [f"{path.name}.dat 16 200/{unit} 16 0 0 0 0 {name}" for unit, name in map(str.split, channels)]
    path.with_suffix(".hea").write_text("\r\n".join([*lines, *(f"#{text}" for text in comments), ""]))
    np.tile(200 * np.arange(len(channels), dtype="<i2"), fs * seconds).tofile(path.with_suffix(".dat"))


def write_marks(path, marks, annotator="atr"):
    samples, symbols = zip(*sorted(marks.items()), strict=True)
    wfdb.wrann(path.name, annotator, np.array(samples), list(symbols), write_dir=str(path.parent))


def write_alarm(folder, name, *comments, seconds=300):
    write_record(folder / "training" / name, 250, seconds, ("mV II", "mV V", "mmHg ABP"), comments)


def test_the_pulse_waves_of_alarms_are_records_that_hold_no_ecg(tmp_path):
    write_alarm(tmp_path, "v131l", "Ventricular_Tachycardia", "True alarm")
    write_record(tmp_path / "training/a160s", 250, 300, comments=("Asystole", "False alarm"))
    dataset = load_dataset("challenge2015", root=tmp_path, pulse_waves=True, window_seconds=10)
    assert [(r.name, r.label) for r in dataset.records] == [("v131l:ABP", "~")] and dataset.task.is_rhythm
    assert dataset.left_out == {"no pulse wave": ["a160s"]}
    np.testing.assert_array_equal(dataset.records[0].load(), np.full(2500, 2))
    with pytest.raises(AfnetError, match=r"only one of data\.lead and data\.pulse_waves"):
        load_dataset("challenge2015", root=tmp_path, pulse_waves=True, lead="II")


def test_svdb_gives_both_leads_and_typed_beats(tmp_path):
    write_record(tmp_path / "800", 128, 60, ("mV ECG1", "mV ECG2"))
    write_marks(tmp_path / "800", {100: "N", 150: "~", 200: "S", 250: "|", 300: "V"})
    (recording,) = open_database("svdb", tmp_path)
    assert (recording.beats.tolist(), "".join(recording.symbols)) == ([100, 200, 300], "NSV")
    assert (recording.fs, recording.identity, recording.rhythms) == (128, "svdb/800", [])
    np.testing.assert_array_equal(recording.load_leads(10, 13), [[0, 0, 0], [1, 1, 1]])


def test_a_cudb_episode_without_an_end_runs_to_the_end_of_the_signal(tmp_path):
    write_record(tmp_path / "cu01", 250, 120)
    write_marks(tmp_path / "cu01", {50: "]", 100: "N", 1000: "[", 1500: "[", 2000: "]", 2100: "N", 3000: "["})
    (recording,) = open_database("cudb", tmp_path)
    assert recording.vf_episodes.tolist() == [[1000, 2000], [3000, 30_000]]
    assert recording.beats.tolist() == [100, 2100]


def test_nsr2db_is_sinus_rhythm_from_its_first_beat_and_has_no_signals(tmp_path):
    (tmp_path / "nsr001.hea").write_text("nsr001 0 128 0\n")
    write_marks(tmp_path / "nsr001", {second * 128: "N" for second in range(90, 151)}, "ecg")
    dataset = load_dataset("nsr2db", root=tmp_path)
    assert [(r.name, r.label, len(r.beats)) for r in dataset.records] == [
        (f"nsr001@{second * 128}", "N", 30) for second in (90, 120)
    ]
    assert "Stein and Goldsmith" in dataset.credit
    with pytest.raises(AfnetError, match="no signals"):
        load_dataset("nsr2db", root=tmp_path, beats="detected")


def test_alarms_have_their_ecg_leads_their_label_and_a_block_as_person(tmp_path, caplog):
    write_alarm(tmp_path, "v131l", "Ventricular_Tachycardia", "True alarm", seconds=330)
    write_alarm(tmp_path, "f149s", "Ventricular_Flutter_Fib", "False alarm")
    write_alarm(tmp_path, "t150s", "Tachycardia", "True alarm")
    write_alarm(tmp_path, "a151s", "Asystole")
    write_alarm(tmp_path, "a152s", "Asystole", "True alarm", seconds=20)
    alarms = open_alarms(tmp_path)
    assert [(one.name, one.person, one.alarm_type, one.is_true) for one in alarms] == [
        ("f149s", "100-149", "vf", False),
        ("t150s", "150-199", "tachycardia", True),
        ("v131l", "100-149", "vt", True),
    ]
    assert (list(alarms[2].leads), alarms[2].alarm_sample) == (["II", "V"], 75_000)
    assert alarms[2].load_leads().shape == (2, 82_500)
    assert "type and truth" in caplog.text
    assert "ends before the alarm" in caplog.text


def test_the_challenges_download_from_their_subfolders(server, tmp_path, caplog):
    upstream = tmp_path / "upstream"
    write_alarm(upstream, "b124s", "Bradycardia", "True alarm")
    for name in ("1002603", "1002867", "1003574"):
        write_record(upstream / "set-a" / name, 500, 10, ("mV I", "mV II"))
    server.files = {file.relative_to(upstream).as_posix(): file.read_bytes() for file in upstream.glob("*/*")}
    server.files |= {
        "training/RECORDS": b"b124s\n",
        "set-a/RECORDS": b"1002603\n1002867\n1003574\n",
        "set-a/RECORDS-acceptable": b"1002867\n",
        "set-a/RECORDS-unacceptable": b"1002603\n",
    }
    assert [alarm.alarm_type for alarm in open_alarms(tmp_path / "a", url=server.url)] == ["bradycardia"]
    ecgs = open_graded_ecgs(tmp_path / "b", url=server.url)
    assert {ecg.name: ecg.is_acceptable for ecg in ecgs} == {"1002603": False, "1002867": True}
    assert "(not graded as acceptable or unacceptable): 1003574" in caplog.text


def test_svdb_windows_are_labelled_by_their_premature_beats(tmp_path):
    write_record(tmp_path / "800", 128, 60)
    by_window = ["NN", "NS", "VN", "AV", "NF", "SQ"]
    marks = {1280 * w + 200 * i: s for w, symbols in enumerate(by_window) for i, s in enumerate(symbols, 1)}
    write_marks(tmp_path / "800", marks)
    dataset = load_dataset("svdb", root=tmp_path, window_seconds=10)
    assert [r.label for r in dataset.records] == ["", "pac", "pvc", "pac;pvc", "pvc?", "pac;pvc?"]
    assert (dataset.task.classes, dataset.task.multi_label, dataset.binary) == (("pac", "pvc"), True, False)


def test_cudb_windows_are_vf_by_majority_and_never_show_the_reference_beats(tmp_path):
    write_record(tmp_path / "cu01", 250, 50)
    write_marks(tmp_path / "cu01", {100: "N", 14 * 250: "[", 24 * 250: "]", 36 * 250: "["})
    records = load_dataset("cudb", root=tmp_path).records
    assert [(r.label, r.beats) for r in records] == [
        (x, None) for x in ("other", "vf", "other", "other", "vf")
    ]
    for leak in ({"beats": "reference"}, {"window_beats": 10}):
        with pytest.raises(AfnetError, match="give its labels away"):
            load_dataset("cudb", root=tmp_path, **leak)


def test_a_database_without_af_labels_cannot_score_the_af_classifier(tmp_path, capsys):
    write_record(tmp_path / "cu01", 250, 20)
    write_marks(tmp_path / "cu01", {2500: "["})
    with pytest.raises(SystemExit, match="1"):
        main(["evaluate", "run=shipped", "data=cudb", f"data.root={tmp_path}", f"output={tmp_path / 'out'}"])
    assert "other, vf" in capsys.readouterr().err


def test_an_alarm_s_record_ends_at_the_alarm(tmp_path):
    write_alarm(tmp_path, "v131l", "Ventricular_Tachycardia", "True alarm", seconds=330)
    write_alarm(tmp_path, "f149s", "Ventricular_Flutter_Fib", "False alarm")
    np.repeat(np.arange(330, dtype="<i2"), 250 * 3).tofile(tmp_path / "training" / "v131l.dat")
    false, true = load_dataset("challenge2015", root=tmp_path, lead="V").records
    assert (false.label, true.label, true.lead, true.samples) == ("false_alarm", "true_alarm", "V", 3750)
    np.testing.assert_allclose(200 * true.load()[[0, -1]], [285, 299], rtol=1e-6)
    with pytest.raises(AfnetError, match="from 1 to 300"):
        load_dataset("challenge2015", root=tmp_path, window_seconds=301)


def test_the_held_out_people_never_change():
    def held_out(database, names):
        return [name for name in names if is_held_out(database, name)]

    assert set(held_out("mitdb", mitdb.DS1 + mitdb.DS2 + mitdb.PACED)) == {"201", *mitdb.DS2}
    assert sum(map(int, mitdb.DS2)) == 3964
    assert held_out("svdb", map(str, range(800, 808))) == ["801", "804", "807"]
    assert held_out("cudb", [f"cu{n:02d}" for n in range(1, 36)]) == [f"cu{n:02d}" for n in range(3, 36, 3)]
    assert held_out("nsr2db", [f"nsr{n:03d}" for n in range(1, 8)]) == ["nsr003", "nsr006"]
    assert held_out("challenge2015", [f"v{n}s" for n in range(100, 850)]) == [
        f"v{first + n}s" for first in (150, 300, 450, 600, 750) for n in range(50)
    ]


def test_ptbxl_holds_out_whole_people_and_duplicates(tmp_path):
    rows = ["1,7.0,8", "2,8.0,9", "3,9.0,10", "4,9.0,1", "145,20.0,10", "463,21.0,2", "464,21.0,2"]
    (tmp_path / "ptbxl_database.csv").write_text("\n".join(["ecg_id,patient_id,strat_fold", *rows]))
    assert ptbxl_held_out(tmp_path) == {"00002", "00003", "00004", "00145", "00463", "00464"}


def test_real_cudb(real_data):
    if not (real_data / "cudb").is_dir():
        pytest.skip("needs cudb")
    recordings = open_database("cudb")
    episodes = np.concatenate([one.vf_episodes for one in recordings])
    assert (len(episodes), sum(len(one.beats) for one in recordings)) == (47, 19_543)
    assert np.diff(episodes).sum() / 250 / 60 == pytest.approx(63.5, abs=0.1)


def test_real_alarms_agree_with_the_list_of_alarms(real_data):
    if not (real_data / "challenge2015").is_dir():
        pytest.skip("needs challenge2015")
    rows = [line.split(",") for line in (real_data / "challenge2015/training/ALARMS").read_text().split()]
    alarms = open_alarms()
    assert {one.name: one.is_true for one in alarms} == {name: truth == "1" for name, _, truth in rows}
    assert Counter(len(one.leads) for one in alarms) == {2: len(rows)}
