import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
import wfdb

from afnet.datasets.simulator import simulate_holter
from afnet.reports import holter

FS = 200


@pytest.fixture(scope="module")
def simulated():
    return simulate_holter([("N", 100), ("A", 100), ("N", 100)], fs=FS, seed=3)


@pytest.fixture
def record(strip, simulated, tmp_path):
    strip("day.hea", fs=FS, signal=simulated.signal)
    wfdb.wrann("day", "mine", simulated.beats, ["N"] * len(simulated.beats), write_dir=str(tmp_path))
    return "day"


def test_formats_and_annotations_agree(run, record):
    timeline = json.loads(run("episodes", record, "--format", "json", "--annotations", "day.af").out)
    (episode,) = timeline["episodes"]
    assert [episode["start_s"], episode["end_s"]] == pytest.approx([100, 200], abs=8)
    assert timeline["burden"] == pytest.approx(episode["duration_s"] / 300, abs=1e-5)

    as_csv = run("episodes", record, "--format", "csv", "--annotations", "day.af")  # replaces its own
    assert (as_csv.status, as_csv.out[:14]) == (0, "start_s,end_s,")
    assert [{k: float(v) for k, v in row.items()} for row in csv.DictReader(as_csv.out.splitlines())] == [
        episode
    ]
    assert f"{timeline['burden']:.1%}" in as_csv.err
    assert "in 1 episode." in run("episodes", record).out

    written = wfdb.rdann(record, "af")
    assert (written.fs, written.aux_note) == (FS, ["(N", "(AFIB", "(N"])
    assert written.sample / FS == pytest.approx([0, episode["start_s"], episode["end_s"]], abs=0.5 / FS)


def test_beats_alone(run, record, simulated):
    np.savetxt("rr.txt", np.diff(simulated.beats) * 1000 // FS, "%d")
    for arguments in ([record, "--beats", "mine"], ["day.mine"], ["rr.txt"]):
        timeline = json.loads(run("episodes", *arguments, "--format", "json").out)
        assert timeline["lead"] is None
        assert timeline["af_s"] == pytest.approx(100, abs=10)
    assert run("episodes", "rr.txt", "--min-duration", 150, "--format", "csv").out.count("\n") == 1


@pytest.mark.parametrize(
    "arguments",
    [
        ["--annotations", "day.hea"],
        ["--annotations", "day.sig"],
        ["--annotations", "day.mine"],
        ["--beats", "mine", "--output", "day.mine"],
        ["--beats", "mine", "--report", "day.sig"],
    ],
)
def test_the_records_own_files_are_never_overwritten(run, record, arguments):
    before = Path(arguments[-1]).read_bytes()
    result = run("episodes", record, *arguments)
    assert (result.status, result.out) == (1, "")
    assert "not overwritten" in result.err
    assert Path(arguments[-1]).read_bytes() == before


def test_a_strip_classifier_is_refused(run, record, model):
    result = run("episodes", record, "--model", model)
    assert result.status == 1
    assert "model=episodes" in result.err


def test_nothing_readable_is_not_called_free_of_af(run, strip):
    strip("flat.npy", signal=np.zeros(60 * FS))
    result = run("episodes", "flat.npy", "--fs", FS, "--format", "json", "--report", "page.html")
    assert json.loads(result.out)["burden"] is None
    assert "mostly unreadable" in result.err
    page = Path("page.html").read_text()
    assert "Nothing in this recording could be read" in page
    assert "No AF was found" not in page


def test_report_draws_the_onset_and_keeps_names_as_text(run, strip, simulated):
    strip("<img src=x>.npy", signal=simulated.signal)
    assert run("episodes", "<img src=x>.npy", "--fs", FS, "--report", "page.html").status == 0
    page = Path("page.html").read_text()
    assert "<h1>&lt;img src=x&gt;</h1>" in page
    assert "<img src=x>" not in page
    onsets = page.partition("<h2>AF onsets</h2>")[2]
    assert onsets.count('<div class="ecg">') == onsets.count('<svg class="tachogram"') == 1


def test_report_on_many_episodes_lists_all_and_says_which_are_drawn(run, monkeypatch):
    rng = np.random.default_rng(0)
    cycles = [np.r_[rng.normal(900, 8, 120), rng.uniform(350, 900, 120)] for _ in range(30)]
    np.savetxt("rr.txt", np.concatenate(cycles), "%d")
    monkeypatch.setattr(holter, "MOST_ONSETS", 20)
    timeline = json.loads(run("episodes", "rr.txt", "--format", "json", "--report", "page.html").out)
    page = Path("page.html").read_text()
    listed = page.partition("<h2>AF episodes</h2>")[2].count("<tr><td>")
    assert listed == len(timeline["episodes"]) == pytest.approx(30, abs=2)
    assert page.count('<svg class="tachogram"') == page.count('href="#episode-') == 20
    assert "Only the 20 longest" in page
    assert '<div class="ecg">' not in page


def test_the_time_of_day_is_given_and_the_date_is_not(run, strip, simulated):
    cut = simulated.beats[30] + round(0.55 * FS)
    hiss = simulated.signal[cut] + np.random.default_rng(0).normal(0, 0.01, 5 * FS)
    strip("night.hea", fs=FS, signal=np.r_[simulated.signal[:cut], hiss, simulated.signal[cut:]])
    first, rest = Path("night.hea").read_text().split("\n", 1)
    Path("night.hea").write_text(f"{first} 23:59:00 24/12/1987\n{rest}# Name: Example\n")
    result = run("episodes", "night", "--format", "json", "--report", "page.html")
    timeline, page = json.loads(result.out), Path("page.html").read_text()
    (episode,), (pause,) = timeline["episodes"], timeline["pauses"]
    assert timeline["start_time_of_day"] == "23:59:00"
    assert episode["time_of_day"] == f"00:00:{round(episode['start_s']) - 60}"
    assert pause["confirmed"] and 5 < pause["duration_s"] < 6.5 and "Pauses of 3 s or more: 1" in result.err
    assert f"{episode['time_of_day']}, day 2" in page and f"Pause 1, at {pause['time_of_day']}" in page
    assert page.partition("<h2>Pauses</h2>")[2].partition("<h2>")[0].count('<div class="ecg">') == 1
    text = re.sub(r'<svg.*?</svg>|src="data:[^"]*"', "", page, flags=re.S) + result.out
    assert not re.search(r"\b1987\b|24/12|Example", text)


def test_little_readable_time_is_not_called_free_of_af(run, strip, simulated):
    strip("loose.npy", signal=np.r_[simulated.signal[: 40 * FS], np.zeros(400 * FS)])
    result = run("episodes", "loose.npy", "--fs", FS, "--report", "page.html")
    assert "AF burden: unknown, as only 0:00:" in result.out and "0%" not in result.out
    page = Path("page.html").read_text()
    assert "does not rule it out" in page and "<b>0.0%" not in page


def test_a_wrong_rate_gets_a_warning(run, strip, simulated):
    strip("day.npy", signal=simulated.signal)
    for fs, way in ((FS / 2, "low"), (FS * 2.5, "high")):
        assert f"unusually {way}" in run("episodes", "day.npy", "--fs", fs).err
    assert not run("episodes", "day.npy", "--fs", FS).err


@pytest.fixture
def ward(strip, simulated):
    strip("ward/af.hea", fs=FS, signal=simulated.signal)
    strip("ward/bed 2/<sinus>.csv", fs=FS, signal=simulated.signal[: 60 * FS])
    np.savetxt("ward/strap.txt", np.diff(simulated.beats) * 1000 // FS, "%d", header="RR (ms)", comments="")
    Path("ward/broken.edf").write_bytes(b"0       cut short")


def test_many_recordings_get_a_row_each_and_a_bad_one_costs_only_its_own(run, ward):
    result = run("episodes", "ward", "--lead", "all", "--format", "csv", "--report", "all.html")
    rows = {row["record"]: row for row in csv.DictReader(result.out.splitlines())}
    assert result.status == 1 and "broken.edf" in result.err and "1 of 4 files" in result.err
    assert {name: row["episodes"] for name, row in rows.items()} == {"af": "1", "strap": "1", "<sinus>": "0"}
    alone = json.loads(run("episodes", "ward/af.hea", "--format", "json").out)
    assert float(rows["af"]["burden"]) == alone["burden"]
    together = json.loads(run("episodes", "ward/af.hea", "ward/strap.txt", "--format", "json").out)
    assert together[0] == alone | {"file": "ward/af.hea"}
    page = Path("all.html").read_text()
    assert page.count('<svg class="bar"') == 3 and "broken.edf" in page and "<sinus>" not in page
    assert len(run("episodes", "ward/bed 2").out.splitlines()) == 2


def test_many_recordings_get_annotations_in_a_folder(run, ward):
    assert run("episodes", "ward/af", "ward/strap.txt", "--annotations", "marks").status == 0
    assert [wfdb.rdann(f"marks/{name}", "af").aux_note[1] for name in ("af", "strap")] == ["(AFIB"] * 2
    assert "a folder" in run("episodes", "ward", "--annotations", "one.af").err
    assert "not overwritten" in run("episodes", "ward", "--output", "ward/strap.txt").err
