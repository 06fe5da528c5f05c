import csv
import json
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


def test_formats_and_annotations_tell_one_story(run, record):
    answer = json.loads(run("episodes", record, "--format", "json", "--annotations", "day.af").out)
    (episode,) = answer["episodes"]
    assert [episode["start_s"], episode["end_s"]] == pytest.approx([100, 200], abs=8)
    assert answer["burden"] == pytest.approx(episode["duration_s"] / 300, abs=1e-5)

    as_csv = run("episodes", record, "--format", "csv", "--annotations", "day.af")  # replaces its own
    assert (as_csv.status, as_csv.out[:14]) == (0, "start_s,end_s,")
    assert [{k: float(v) for k, v in row.items()} for row in csv.DictReader(as_csv.out.splitlines())] == [
        episode
    ]
    assert f"{answer['burden']:.1%}" in as_csv.err
    assert "in 1 episode." in run("episodes", record).out

    written = wfdb.rdann(record, "af")
    assert (written.fs, written.aux_note) == (FS, ["(N", "(AFIB", "(N"])
    assert written.sample / FS == pytest.approx([0, episode["start_s"], episode["end_s"]])


def test_beats_alone(run, record, simulated):
    np.savetxt("rr.txt", np.diff(simulated.beats) * 1000 // FS, "%d")
    for arguments in ([record, "--beats", "mine"], ["day.mine"], ["rr.txt"]):
        answer = json.loads(run("episodes", *arguments, "--format", "json").out)
        assert answer["lead"] is None
        assert answer["af_s"] == pytest.approx(100, abs=10)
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
    assert page.count('<div class="ecg">') == page.count('<svg class="tachogram"') == 1


def test_report_on_many_episodes_lists_all_and_says_which_are_drawn(run, monkeypatch):
    rng = np.random.default_rng(0)
    cycles = [np.r_[rng.normal(900, 8, 120), rng.uniform(350, 900, 120)] for _ in range(30)]
    np.savetxt("rr.txt", np.concatenate(cycles), "%d")
    monkeypatch.setattr(holter, "MOST_ONSETS", 20)
    answer = json.loads(run("episodes", "rr.txt", "--format", "json", "--report", "page.html").out)
    page = Path("page.html").read_text()
    listed = page.partition("<h2>Episodes</h2>")[2].count("<tr><td>")
    assert listed == len(answer["episodes"]) == pytest.approx(30, abs=2)
    assert page.count('<svg class="tachogram"') == page.count('href="#episode-') == 20
    assert "Only the 20 longest" in page
    assert '<div class="ecg">' not in page
