import csv
import io
import json
import os
from pathlib import Path

import numpy as np
import pytest

import afnet
from afnet.classes import PROBABILITY_COLUMNS
from afnet.io.file_discovery import record_names
from afnet.io.recording import Source
from afnet.strips import from_files as files


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_a_folder_of_mixed_files_gets_the_predictions_of_the_python_interface(run, strip, model, monkeypatch):
    monkeypatch.setattr(files, "GROUP_SAMPLES", 9000)
    cases = {
        "a.csv": ("A", 12, 250),
        "b.hea": ("N", 20, 300),
        "c.csv": ("N", 9, 250),
        "d.csv": ("A", 15, 512),
    }
    signals = [strip(f"in/{name}", *case) for name, case in cases.items()]
    status, out, err = run("predict", "in", "--model", model.parent, "--format", "csv")
    assert (status, err) == (0, "")
    assert out.startswith("record,predicted,p_N,p_A,p_O,p_noise,seconds,lead,file\n")
    loaded = afnet.load_model(model)
    for row, signal, (name, (_, seconds, fs)) in zip(rows_of(out), signals, cases.items(), strict=True):
        expected = loaded.predict(signal, fs).iloc[0]
        assert (row["record"], row["predicted"], float(row["seconds"])) == (
            name[0],
            expected.predicted,
            seconds,
        )
        for column in PROBABILITY_COLUMNS:
            assert float(row[column]) == pytest.approx(expected[column], abs=1e-4)


def test_formats(run, strip, model):
    strip("af.csv", "A")
    strip("flat.hea", signal=np.zeros(3000))
    command = "predict", "af.csv", "flat", "--model", model
    assert run(*command, "--format", "answers").out == "af,A\nflat,~\n"
    assert [row["p_noise"] == 1 for row in json.loads(run(*command, "--format", "json").out)] == [False, True]
    heading, first, second = run(*command).out.splitlines()
    assert "Atrial fibrillation" in first and "Too noisy" in second
    assert len(heading.removesuffix("  findings")) == len(first) == len(second)


def test_bad_files_are_named_and_the_rest_classified(run, strip, model):
    strip("in/good.csv")
    strip("in/slow.csv", signal=np.sin(np.arange(600)), fs=55)
    Path("in/empty.csv").touch()
    Path("in/intervals.txt").write_text("RR (ms)\n" + "800\n810\n" * 50)
    Path("bare").mkdir()
    bad = ["in/empty.csv", "in/intervals.txt", "in/slow.csv", "missing.edf", "bare", "x" * 300]
    status, out, err = run("predict", "in", *bad[3:], "--model", model, "--format", "csv")
    assert status == 1
    assert [row["record"] for row in rows_of(out)] == ["good"]
    errors = [line.split(": ")[1] for line in err.splitlines() if line.startswith("error: ")]
    assert errors == [*bad, "6 of 7 files got no result."]


def test_a_long_recording_is_refused_unread(run, strip, model, monkeypatch):
    strip("holter.hea", signal=np.zeros(600 * 128), fs=128)
    monkeypatch.setattr(Source, "read", lambda *_: pytest.fail("The samples were read."))
    status, out, err = run("predict", "holter", "--model", model)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert "holter" in err and "afnet episodes" in err


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        (["a/x.csv", "a/y.csv"], ["x", "y"]),
        (["r/a/x.csv", "r/b/x.csv", "r/y.csv"], ["a/x", "b/x", "y"]),
        (["x.csv", "x.edf", "b/x.csv"], ["x.csv", "x.edf", "b/x"]),
    ],
)
def test_files_of_the_same_name_get_distinct_record_names(paths, names):
    assert record_names(list(map(Path, paths))) == names


def test_a_lengthened_record_name_collides_with_no_other():
    assert len(set(record_names([Path("x.csv"), Path("x.edf"), Path("x.csv.txt")]))) == 3


def test_a_record_named_several_ways_is_classified_once(run, strip, model):
    strip("in/a.hea")
    assert (
        len(rows_of(run("predict", "in", "in/a", "in/../in/a.hea", "--model", model, "--format=csv").out))
        == 1
    )


@pytest.mark.parametrize("layout", ["table", "csv", "json", "answers"])
def test_names_stay_text(run, strip, model, layout):
    for name in ["=1+1", "[red]\x1b[2J", "two\nlines", os.fsdecode(b"caf\xe9")]:
        strip(f"in/{name}.csv", seconds=5)
    Path("in/\x1b]0;bad\n.csv").touch()
    _, out, err = run("predict", "in", "--model", model, "--format", layout)
    assert all(line.isprintable() for line in (out + err).split("\n"))
    assert out.count("\n") == 4 + {"answers": 0, "json": 2}.get(layout, 1)
    assert err.count("\n") == 2 and "[red]" in out
    assert ("'=1+1" in out) == (layout in ("csv", "answers"))


def test_the_output_file_holds_what_stdout_would(run, strip, model):
    strip("a.csv")
    Path("link.csv").symlink_to("target.csv")
    command = "predict", "a.csv", "--model", model, "--format", "csv"
    for output in ("new/out.csv", "new/out.csv", "link.csv"):
        assert run(*command, "--output", output) == (0, "", "")
    assert Path("new/out.csv").read_text() == Path("target.csv").read_text() == run(*command).out
    assert run("predict", "missing", "--model", model, "--output", "target.csv").status == 1
    assert Path("target.csv").read_text() == Path("new/out.csv").read_text()


@pytest.mark.parametrize("flag", ["--output", "--report"])
@pytest.mark.parametrize(
    "output", ["in/a.csv", "in/b.sig", "link", "hard", "other.npy", "in", "pipe", "hard/x"]
)
def test_no_input_is_overwritten(run, strip, model, flag, output):
    for name in ("in/a.csv", "in/b.hea", "other.npy"):
        strip(name, seconds=1)
    Path("link").symlink_to("in/a.csv")
    Path("hard").hardlink_to("in/a.csv")
    os.mkfifo("pipe")

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}

    before = contents()
    status, out, err = run("predict", "in", "--model", model, flag, output)
    assert (status, out, err.count("\n")) == (1, "", 1) and err.startswith(f"error: {output}: ")
    assert contents() == before


def test_two_outputs_need_two_files(run, strip, model):
    strip("b.csv")
    assert "two outputs" in run("predict", "b.csv", "--model", model, "--report=x", "--output=./x").err


def test_caveats_of_the_training_data(run, strip, parts, save_model):
    strip("a.csv")
    status, out, err = run(
        "predict", "a.csv", "--model", save_model(parts["trees"], simulated=True, binary=True)
    )
    assert status == 0 and "Not AF" in out
    assert "simulated" in err and 'N means "not AF"' in err


def test_reading_flags_reach_the_reader(run, strip, model):
    signal = strip("reference.csv", "A", fs=250)
    table = np.column_stack([signal[::-1], signal]) * 1000
    np.savetxt("two.csv", table, fmt="%.0f", delimiter=",", header="I,II", comments="")
    common = "--model", model, "--format", "json"
    (expected,) = json.loads(run("predict", "reference.csv", *common).out)
    (row,) = json.loads(run("predict", "two.csv", "--fs=250", "--lead=II", "--unit=uV", *common).out)
    assert row["lead"] == "II" and row["p_A"] == pytest.approx(expected["p_A"], abs=1e-4)


def test_a_tilde_that_the_shell_left_means_home(run, strip, model, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    strip("home/a.csv")
    assert "is an input" in run("predict", "~/a.csv", "--model", model, "--output", "home/a.csv").err
    assert run("predict", "~", "--model", model, "--output=~/out.txt").status == 0
    assert Path("home/out.txt").is_file()
