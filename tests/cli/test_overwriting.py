"""No command replaces a recording, and every command may replace its own output."""

import shutil
import stat
from pathlib import Path

import numpy as np
import pytest
import wfdb

import afnet
from afnet.overwrite_guard import check_replaceable

WRITING_FLAGS = [
    "predict in.csv --output",
    "predict in.csv --format answers --output",
    "predict in.csv --report",
    "beats in.csv --output",
    "features in.csv --output",
    "info in.csv --output",
    "episodes in.csv --output",
    "episodes in.csv --report",
    "episodes in.csv --annotations",
    "export --output",
]
TEXTS = {
    "rr.log": "812\n790\n",
    "watch.json": '{"record": "a", "samples": [1, 2, 3, 4, 5]}',
    "marked.csv": "0.81,N\n0.79,N\n0.52,A\n",
    "beats.txt": "77,N\n370,N\n662,A\n946,N\n",
    "REFERENCE.csv": "a,N\nb,A\n",
    "diagnoses.csv": "record,label\na,N\nb,A\n",
    "bare.hea": "bare 0\n# A comment\n",
}


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.fixture
def data_files(run, strip, model):
    """Files of every kind, none of which is the input `in.csv`."""
    for name in ("in.csv", "a.csv", "b.hea", "c.npy", "no_extension"):
        strip(name, seconds=4)
    for name, text in TEXTS.items():
        Path(name).write_text(text)
    Path("damaged.edf").write_bytes(b"0       \0\1cut short")
    Path("utf16.txt").write_text("RR\n812\n790\n", "utf-16")
    wfdb.wrann("b", "beats", np.array([100, 400]), ["N", "N"])
    wfdb.wrann("b", "rhythm", np.array([0, 400]), ["+", "+"], aux_note=["(N", "(AFIB"], fs=300)
    Path("symbolic.html").symlink_to("a.csv")
    Path("hard.html").hardlink_to("a.csv")
    shutil.copy(model, "own.afnet")
    return [*(path.name for path in Path().iterdir()), "absent/../a.csv"]


@pytest.mark.parametrize("command", WRITING_FLAGS)
def test_no_flag_replaces_data_that_is_not_an_input(run, data_files, command):
    before = contents()
    for name in data_files:
        status, out, err = run(*command.split(), name)
        assert (status, out) == (1, "") and f"{name}: " in err and "not overwritten" in err, name
    assert contents() == before


def test_python_exports_replace_no_recording(data_files):
    with pytest.raises(afnet.AfnetError, match="not overwritten"):
        afnet.export(None, "a.csv")


@pytest.mark.parametrize("command", ["predict", "features", "info", "episodes", "beats"])
def test_a_command_replaces_its_output_in_any_layout_and_keeps_the_permissions(run, strip, model, command):
    strip("100.csv"), strip("flat;line.csv", signal=np.zeros(1500))
    options = ["--model", model] * (command == "predict")
    layouts = ["csv", "json", "table", *["answers"] * (command == "predict")]
    output = Path("out.csv")
    output.touch(0o640)
    for inputs in (["100.csv"], ["flat;line.csv"], *[["100.csv", "flat;line.csv"]] * (command != "beats")):
        for layout in layouts:
            assert run(command, *inputs, *options, "--format", layout, "--output", output).status == 0
            check_replaceable(output)
    assert output.stat().st_size and stat.S_IMODE(output.stat().st_mode) == 0o640


def test_answers_for_numbered_records_are_replaceable(run, strip, model):
    for number in (100, 101, 103, 104, 200):
        strip(f"in/{number}.hea", seconds=4)
    command = "predict", "in", "--model", model, "--format", "answers", "--output", "out.csv"
    assert [run(*command).status for _ in range(2)] == [0, 0]


def test_overwrite_spares_a_folder_with_another_programs_run_file(run, strip):
    strip("in/logs/a.csv", seconds=4)
    Path("in/run.json").write_text('{"subject": 3}')
    status, _, err = run("train", "data.records=24", "cv.folds=2", "hydra.run.dir=in", "overwrite=true")
    assert status == 1 and "another program" in err and Path("in/logs/a.csv").exists()


@pytest.mark.parametrize("feature", ["mean_rr", "all"])
def test_any_choice_of_features_is_replaceable(run, strip, feature):
    strip("a.csv")
    for layout in ("csv", "json", "table"):
        assert run("features", "a.csv", "--features", feature, "--format", layout, "-o", "out").status == 0
        check_replaceable(Path("out"))


@pytest.mark.parametrize("command", ["predict --report", "episodes --report", "episodes --annotations"])
def test_reports_and_annotations_replace_a_short_note_and_then_themselves(run, strip, command):
    strip("a.csv")
    Path("out.af").write_text("The results of day 2 go here.\n")
    assert [run(*command.split(), "out.af", "a.csv").status for _ in range(2)] == [0, 0]
    assert b"day 2 go" not in Path("out.af").read_bytes()


@pytest.mark.parametrize("name", ["records.csv", "predictions.csv"])
@pytest.mark.parametrize(
    "command",
    ["train data.records=24 cv.folds=2 hydra.run.dir=in", "evaluate run=shipped data=demo output=in"],
)
def test_training_and_evaluation_replace_no_recording_in_their_folder(run, strip, command, name):
    strip(f"in/{name}", seconds=4)
    before = Path("in", name).read_bytes()
    status, _, err = run(*command.split(), "overwrite=true")
    assert status == 1 and name in err and Path("in", name).read_bytes() == before
