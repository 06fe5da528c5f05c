import numpy as np
import pytest

from afnet.io.own_output import is_afnet_output
from tests.cli.conftest import run  # noqa: F401
from tests.io import writers
from tests.io.writers import MICROVOLTS, MV, RR, joined

LAYOUTS = ["table", "csv", "json"]
COMMANDS = [
    [command, "--format", layout] for command in ("predict", "beats", "features") for layout in LAYOUTS
]
COMMANDS += [[command, "--format", layout] for command in ("info", "episodes") for layout in LAYOUTS]
COMMANDS += [["episodes", "b.edf", "--format", layout] for layout in LAYOUTS]
COMMANDS += [["features", "--lead", "all", "--features", "all"]]
COMMANDS += [["episodes", "--report", "out.html", "--annotations", "out.af"]]


@pytest.mark.parametrize("command", COMMANDS, ids=" ".join)
def test_every_output_is_recognised(run, tmp_path, command):  # noqa: F811
    for name in ("a.edf", "b.edf"):
        writers.edf(tmp_path / name, {"ECG": np.tile(MICROVOLTS, 3)})
    run(command[0], "a.edf", *command[1:], "--output", "out.txt")
    outputs = list(tmp_path.glob("out.*"))
    assert len(outputs) == 1 + 2 * ("--report" in command)
    assert all(map(is_afnet_output, outputs))
    assert not is_afnet_output(tmp_path / "a.edf")


@pytest.mark.parametrize(
    "lines",
    [
        ["sample,time_s,ecg", *(f"{i},{i / 250},{mv}" for i, mv in enumerate(MV))],
        ["record,time,ecg_filt", *(f"a,{i / 250},{mv}" for i, mv in enumerate(MV))],
        ["record,rr", *(f"{i},{rr / 1000}" for i, rr in enumerate(RR))],
        ["record," + joined(f"s{i}" for i in range(len(MV))), "a," + joined(MV)],
        ["record,label", "a,0", "b,1"],
        ["a,N", "b,A"],
        ["<!doctype html>", "<p>Notes on afnet</p>"],
        [],
    ],
)
def test_a_users_file_is_not_taken_for_output(tmp_path, lines):
    assert not is_afnet_output(writers.text(tmp_path / "a.csv", lines))


def test_a_folder_or_a_missing_file_is_no_output(tmp_path):
    assert not is_afnet_output(tmp_path)
    assert not is_afnet_output(tmp_path / "absent.csv")
