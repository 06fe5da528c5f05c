import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import afnet
from afnet.datasets.simulator import simulate
from afnet.features.catalog import FAMILIES
from afnet.overwrite_guard import check_replaceable

PLUGIN = """
import afnet

class Length(afnet.FeatureFamily):
    columns = ("variance", "intact")

    def forward(self, strips):
        return strips.seconds[:, None].expand(-1, 2)

afnet.register_features("length", Length)
"""


def modules_imported_by(*arguments):
    script = (
        "import atexit, runpy, sys\n"
        "atexit.register(lambda: print(*sys.modules))\n"
        "runpy.run_module('afnet', run_name='__main__')"
    )
    command = [sys.executable, "-c", script, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, cwd=Path(afnet.__file__).parents[1])
    assert result.returncode == 0, result.stderr
    return set(result.stdout.splitlines()[-1].split())


@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["predict", "--help"]])
def test_help_imports_nothing_heavy(arguments):
    modules = modules_imported_by(*arguments)
    assert "typer" in modules and not modules & {"torch", "numpy", "pandas", "hydra", "rich"}


def test_predicting_imports_little_but_torch(strip, model, tmp_path):
    strip("a.csv", fs=512), strip("b.hea")
    modules = modules_imported_by("predict", tmp_path, "--model", model)
    heavy = "pandas scipy wfdb matplotlib jinja2 sympy torch._dynamo rich hydra lightning xgboost sklearn"
    assert "torch" in modules and not modules & set(heavy.split())


def test_version_and_overview(run):
    assert run("--version") == (0, f"afnet {afnet.__version__}\n", "")
    listed = {line.split()[0] for line in run().out.partition("Commands:\n")[2].splitlines()}
    assert listed == {"predict", "episodes", "beats", "features", "info", "export", "train", "evaluate"}


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("predikt", 2, "predikt"),
        ("predict", 2, "afnet predict --help"),
        ("predict a.csv --format xml", 2, "xml"),
        ("predict a.csv --fs fast", 2, "--fs"),
        ("predict a.csv --model a.csv", 1, "not an afnet model"),
        ("predict a.csv --device tpu", 1, "tpu"),
        ("predict a.csv --plugin absent_module", 1, "absent_module"),
        ("predict a.csv --plugin absent/json.py", 1, "absent/json.py"),
        ("beats a.csv --detector best", 1, "shannon"),
        ("beats a.csv --fs nan", 1, "a.csv"),
        ("beats a.csv --output a.csv", 1, "is an input"),
        ("features a.csv --features nothing", 1, "core36"),
        ("features a.csv --features rr_sequence", 1, "sequence"),
        ("features a.csv --output a.csv", 1, "is an input"),
        ("export a.csv --output a.csv", 1, "is an input"),
        ("export absent.afnet --output out.pt", 1, "absent.afnet"),
        ("export --to tflite --output out.pt", 2, "tflite"),
    ],
)
def test_a_mistake_gets_one_line(run, strip, arguments, status, cause):
    strip("a.csv", seconds=1)
    result = run(*arguments.split())
    assert (result.status, result.out, result.err.count("\n")) == (status, "", 1)
    assert result.err.startswith("error: ") and cause in result.err


@pytest.mark.parametrize("command", ["train", "evaluate"])
def test_hydra_gets_every_argument(run, monkeypatch, command):
    seen, arguments = [], ["-m", "model=gbm,lstm", "--help", "-cn", "mine", "+a=[1, 2]", "~b", "--cfg=job"]
    monkeypatch.setattr(f"afnet.cli.{command}.main", lambda: seen.extend(sys.argv[1:]) or 0.8)
    assert run(command, *arguments).status == 0
    assert seen == arguments


def test_beats_of_a_recording_that_takes_two_chunks(run, strip):
    truth = simulate("A", seconds=2000, fs=128)
    strip("holter.hea", signal=truth.signal, fs=128)
    status, out, _ = run("beats", "holter")
    table = pd.read_csv(io.StringIO(out))
    assert (status, list(table), len(table)) == (0, ["sample", "time_s"], len(truth.beats))
    assert np.abs(table["sample"] - truth.beats).max() <= 6
    np.testing.assert_allclose(table.time_s, table["sample"] / 128, atol=1e-5)


def test_beats_by_another_detector_or_of_a_flat_line(run, strip):
    signal = strip("a.csv", "~")
    strip("flat.hea", signal=np.zeros(3000))
    rows = json.loads(run("beats", "a.csv", "--detector", "sombrero", "--format", "json").out)
    expected = afnet.find_beats(signal, 300, detector="sombrero").tolist()
    assert [row["sample"] for row in rows] == expected != afnet.find_beats(signal, 300).tolist()
    status, out, err = run("beats", "flat", "--format", "json")
    assert (status, json.loads(out)) == (0, []) and "no beats" in err


def test_features_equal_the_python_interface_and_are_null_where_undefined(run, strip):
    expected = afnet.extract_features(strip("a.hea", fs=250), 250).iloc[0]
    strip("flat.hea", signal=np.zeros(3000))
    status, out, err = run("features", "a", "flat", "missing", "--format", "json")
    first, flat = json.loads(out, parse_constant=pytest.fail)
    assert status == 1 and "missing" in err and "flat: has too few beats" in err
    assert list(first) == ["record", *expected.index]
    np.testing.assert_allclose(np.array(list(first.values())[1:], float), expected, rtol=1e-3)
    assert set(flat.values()) == {"flat", None}


def test_a_plugins_features_may_share_a_name_with_others(run, strip, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    strip("a.csv")
    Path("own_length.py").write_text(PLUGIN)
    try:
        out = run("features", "a.csv", "--plugin", "own_length", "--features", "variance, length").out
    finally:
        FAMILIES.pop("length", None)
        sys.modules.pop("own_length", None)
    heading, row = out.splitlines()
    assert heading == "record,moments.variance,length.variance,intact" and row.endswith(",12.0,12.0")


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_export_writes_a_module_that_agrees_with_predict(run, strip, model):
    signal = strip("a.csv", "A")
    status, out, _ = run("export", model.parent, "--output", "model.pt")
    assert status == 0 and "model.pt" in out
    check_replaceable(Path("model.pt"))
    exported = torch.jit.load("model.pt")(torch.from_numpy(signal)[None], torch.tensor([len(signal)]))
    expected = afnet.load_model(model).predict(signal, 300).iloc[:, 1:]
    np.testing.assert_allclose(exported, expected, atol=1e-4)


@pytest.mark.parametrize("named", [[], ["shipped"]])
def test_export_defaults_to_the_shipped_model(run, monkeypatch, named):
    calls = []
    monkeypatch.setattr("afnet.exporting.exporter.export", lambda *a, to, **_: calls.append((*a, to)) or 0.0)
    assert run("export", *named, "--to", "pt2", "--output", "m.pt2").status == 0
    assert calls == [(None, Path("m.pt2").resolve(), "pt2")]
