"""Every command runs on the second of two stand-in GPUs, and gives the results that it gives on the CPU."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
import wfdb
from torch.utils._python_dispatch import _disable_current_modes

from afnet.cli import gpu_check
from afnet.cli.main import app
from afnet.datasets.simulator import simulate
from tests.standin import stand_in

ON_FILES = [
    "predict strip.hea --lead all --report report.html",
    "features strip.hea --lead I",
    "beats strip.hea --lead I",
    "beats strip.hea --lead I --types",
    "episodes long.hea --lead all",
]
GBM = "data.records=16 cv.folds=2 model=gbm model.rounds=2"


def write_record(path, seconds, fs=250, names=("I", "II"), comments=()):
    path.parent.mkdir(parents=True, exist_ok=True)
    leads = np.column_stack([simulate("A", seconds=seconds, fs=fs, seed=seed).signal for seed in (1, 2)])
    settings = {"fmt": ["16"] * 2, "comments": list(comments), "write_dir": str(path.parent)}
    wfdb.wrsamp(path.name, fs, ["mV"] * 2, list(names), leads.astype(float), **settings)


def test_no_command_is_left_out():
    commands = {command.name or command.callback.__name__ for command in app.registered_commands}
    assert commands == {line.split()[0] for line in ON_FILES} | {"train", "evaluate", "info", "export"}


@pytest.mark.parametrize("line", ON_FILES)
def test_commands_on_files(command, line):
    write_record(Path("strip"), 12)
    write_record(Path("long"), 90)
    on_cpu = command(f"{line.partition(' --report')[0]} --format csv --device cpu").out
    with stand_in(tf32=True) as gpus:
        on_gpu = command(f"{line} --format csv --device cuda:1").out
    assert gpus.used == {1}
    tables = [pd.read_csv(io.StringIO(text)) for text in (on_cpu, on_gpu)]
    assert len(tables[0])
    pd.testing.assert_frame_equal(*tables, rtol=1e-4, atol=1e-4)


def test_info_and_export_leave_the_gpus_alone(command):
    write_record(Path("strip"), 12)
    command("train data.records=16 cv.folds=2 model=threshold model.detector=sombrero hydra.run.dir=run")
    with stand_in() as gpus:
        assert "250 Hz" in command("info strip.hea").out
        # Tracing cannot run under the stand-in's dispatch modes. torch still reports GPUs without them,
        # so any attempt to use one fails or warns.
        with torch._C.DisableTorchFunction(), _disable_current_modes():
            assert "GPU" not in command("export run --to torchscript --output model.pt").err
    assert Path("model.pt").exists() and not gpus.used


def test_evaluations(command, monkeypatch, tmp_path):
    monkeypatch.setenv("AFNET_DATA", str(tmp_path))
    monkeypatch.setattr(
        "afnet.evaluation.scoring.write_evaluation_report", lambda folder: folder.report.touch()
    )
    for number, code in enumerate(["164889003", "426783006"], 1):
        write_record(tmp_path / "chapman" / f"JS{number:05d}", 10, comments=[f"Dx: {code}"])
    command(f"train {GBM} hydra.run.dir=run")
    for table, settings in {
        "predictions.csv": "run=run data=demo data.records=8 data.seed=5",
        "stress.csv": "run=run stress=missed severity.shares=0.2",
        "suite_predictions.csv": "run=run suite=external suite.leads=[I]",
    }.items():
        command(f"evaluate {settings} output=cpu overwrite=true")
        with stand_in() as gpus:
            command(f"evaluate {settings} device=cuda:1 output=gpu overwrite=true")
        assert gpus.used == {1}
        pd.testing.assert_frame_equal(*(pd.read_csv(Path(name, table)) for name in ("cpu", "gpu")), atol=1e-4)


def test_the_interference_study_on_beats_alone(command, gpus, tmp_path):
    random = np.random.default_rng(0)
    for name in ("04015", "04043", "04048", "04126"):
        beats = (250 * np.r_[random.normal(0.8, 0.02, 95), random.uniform(0.4, 1, 95)]).cumsum().astype(int)
        Path(f"{name}.hea").write_text(f"{name} 0 250 {beats[-1] + 100}\n")
        wfdb.wrann(name, "qrs", beats, ["N"] * len(beats))
        wfdb.wrann(name, "atr", beats[[0, 95]], ["+", "+"], aux_note=["(N", "(AFIB"])
    study = "study.folds=2 study.model.features=[rmssd] study.shifted=3 study.missed=1"
    command(f"evaluate study=interference {study} data.root={tmp_path} device=cuda:1 output=out")
    assert gpus.used == {1} and len(pd.read_csv("out/interference.csv"))


def test_a_search_and_a_sweep(command, gpus):
    pytest.importorskip("optuna")
    search = "search=gbm search.trials=1 search.space.rounds=null"
    command(f"train -m {GBM} data.records=24 {search} device=cuda:1 hydra.sweep.dir=out")
    assert gpus.used == {1} and Path("out/holdout/metrics.json").exists()


def test_the_gpu_check_passes_a_healthy_card(command, capsys):
    with stand_in(tf32=True) as gpus:
        gpu_check.main(["--device", "cuda:1", "--records", "8", "--repeats", "0"])
    rows = capsys.readouterr().out.splitlines()[3:]
    assert gpus.used == {1} and any("convnet, gradients" in row for row in rows)
    assert all(row.endswith(" ok") for row in rows)
