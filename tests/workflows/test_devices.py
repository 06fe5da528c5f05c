from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import afnet
from afnet.beats.catalog import DETECTORS
from afnet.beats.series import Beats
from afnet.cli import gpu_check
from afnet.datasets.simulator import simulate
from afnet.features.catalog import FAMILIES
from afnet.workflows.device_comparison import compare
from afnet.workflows.device_stages import Stage, beat_agreement, fraction_close

needs_gpu = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA GPU")


def test_without_a_gpu_the_check_fails_and_says_why(monkeypatch, capsys):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 0)
    with pytest.raises(SystemExit, match="1"):
        gpu_check.main([])
    assert "no CUDA GPU, so nothing was checked" in capsys.readouterr().err


@pytest.mark.usefixtures("quick_reports")
def test_the_check_covers_every_stage(afnet_train, capsys):
    afnet_train("model=gbm model.rounds=2 cv.only=final hydra.run.dir=run")
    gpu_check.main(["--device", "cpu", "--records", "8", "--repeats", "0", "--model", "run"])
    passed = {line.split("  ")[0] for line in capsys.readouterr().out.splitlines() if line.endswith(" ok")}
    assert passed >= {f"features {name}" for name in FAMILIES} | {f"detector {name}" for name in DETECTORS}
    assert passed >= {"resampling", "repair", "network recurrent", "trees", "XGBoost fit"}


def test_the_check_notices_differences():
    values = torch.tensor([[1000.0, 0.001], [2000.0, 0.002]])
    assert fraction_close(values, values * 1.0001, 1e-3) == 1
    assert fraction_close(values, values + 0.0001, 1e-3) == 0.5  # each column by its own size
    assert fraction_close(values, values.where(values < 1500, torch.nan), 1e-3) == 0.75
    assert fraction_close(values[None], torch.cat([values, values * torch.nan])[None], 1e-3) == 1
    beats = [Beats.from_arrays([np.array(row)], 300) for row in ([100, 400], [101, 400, 700])]
    assert beat_agreement(*beats) == 0.8

    cpu, results = torch.device("cpu"), iter([values, 2 * values])
    stage = Stage("drifting", lambda device: lambda: next(results))
    assert compare(stage, cpu, repeats=0)["verdict"] == "DIFFERS"
    assert compare(stage, cpu, repeats=0)["verdict"] == "FAILED: StopIteration()"


@needs_gpu
def test_cuda_agrees_with_the_cpu_at_every_stage(capsys):
    gpu_check.main(["--records", "64", "--repeats", "0"])
    assert all(line.endswith(" ok") for line in capsys.readouterr().out.splitlines()[3:])


@needs_gpu
def test_a_stack_trained_on_cuda_predicts_the_same_on_the_cpu(afnet_train):
    result = afnet_train("trainer=gpu model=stack model.base.epochs=2 model.top.rounds=20 hydra.run.dir=run")
    assert result.status == 0 and len(pd.read_csv(Path("run/predictions.csv"))) == 24
    ecgs = [simulate(label, seed=seed).signal for seed, label in enumerate("NAO" * 8)]
    cpu, cuda = (afnet.load_model("run", device=name).predict(ecgs, 300) for name in ("cpu", "cuda"))
    assert np.median(np.abs(cpu.p_A - cuda.p_A)) < 1e-3 and (cpu.predicted == cuda.predicted).mean() > 0.9
