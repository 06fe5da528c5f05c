"""Which device a job gets, and what the user is told when that device does not work."""

import json
from contextlib import ExitStack
from pathlib import Path

import pytest
import torch

import afnet
from afnet.errors import AfnetError
from afnet.learners.networks.distributed import device_arguments
from afnet.signal.batch_loop import run_single_batch
from afnet.signal.devices import resolve_device
from afnet.workflows.sweep import launcher
from afnet.workflows.sweep.resources import JobResources, count_workers
from tests.standin import stand_in

OLD_DRIVER = "The NVIDIA driver on your system is too old (found version 12040)."
GBM = "train data.records=16 cv.folds=2 model=gbm model.rounds=2 model.features=rr_time"


def job(device="cuda", **trainer):
    return {"device": device, "threads": None, "trainer": trainer}


def ddp(devices):
    return job("auto", strategy="ddp", devices=devices)


def test_a_gpu_that_is_listed_but_does_not_work_is_reported(command):
    with stand_in(fault=OLD_DRIVER):
        assert command(f"{GBM} device=auto hydra.run.dir=run").err.count("Using the CPU") == 1
        assert "driver on your system is too old" in command(f"{GBM} trainer=gpu", status=1).err
    assert json.loads(Path("run/run.json").read_text())["settings"]["device"] == "cpu"


def test_xgboosts_silent_fallback_to_the_cpu_is_reported(command):
    """XGBoost is not patched here, so it finds no GPU although torch does."""
    with stand_in(xgboost=False):
        assert "error: XGBoost cannot use cuda:1" in command(f"{GBM} device=cuda:1", status=1).err
        assert command(f"{GBM} device=auto").err.count("XGBoost fits on the CPU") == 1


def test_plain_cuda_follows_the_current_gpu(gpus, signals):
    for gpus.current in (0, 1):
        gpus.used.clear()
        afnet.find_beats(signals[0], 300, device="cuda")
        assert gpus.used == {gpus.current}


@pytest.mark.parametrize(
    ("jobs", "assigned_gpus"),
    [
        ([job()] * 5, [[0], [1], [2], [3], [0]]),
        ([ddp(2)] * 3, [[0, 1], [2, 3], [0, 1]]),
        ([ddp(3)] * 2, [[0, 1, 2]] * 2),
        ([ddp("auto")] * 2, [[0, 1, 2, 3]] * 2),
        ([job(), ddp(2), job(), job("cuda:3")], [[0], [2, 3], [1], [3]]),
    ],
)
def test_jobs_that_run_at_once_on_four_gpus(tmp_path, jobs, assigned_gpus):
    with stand_in(count=4), ExitStack() as running:
        for config, expected in zip(jobs, assigned_gpus, strict=True):
            applied = running.enter_context(JobResources(1, tmp_path).applied(config))
            assert (
                device_arguments(applied["trainer"], resolve_device(applied["device"]))["devices"] == expected
            )


def test_a_finished_job_frees_its_gpu(gpus, tmp_path):
    with JobResources(1, tmp_path).applied(job()):
        for _ in range(2):
            with JobResources(1, tmp_path).applied(job()):
                assert resolve_device("cuda").index == 1


def test_the_number_of_parallel_jobs_follows_the_gpus():
    configs = [job(), job(jobs_per_gpu=3), ddp(2), ddp(3), ddp("auto"), job("cuda:2", jobs_per_gpu=2)]
    with stand_in(count=4):
        assert [count_workers(-1, 99, [config]) for config in configs] == [4, 12, 2, 1, 1, 2]
        assert count_workers(-1, 99, [job("cpu"), job(), ddp(2)]) == 2
        with pytest.raises(AfnetError, match="needs as many GPUs, and there are 4"):
            count_workers(-1, 99, [ddp(5)])


def test_ddp_says_when_it_lacks_gpus(command, gpus):
    run = f"{GBM} trainer=ddp device=cuda:1"
    assert "from cuda:1 on there are 1" in command(f"{run} trainer.devices=2", status=1).err
    assert "trains in a single process" in command(run).err


def test_one_setting_makes_folds_share_the_gpus(command, gpus, monkeypatch):
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    workers = []
    # Other processes would not see the stand-in, so the jobs run here.
    monkeypatch.setattr(launcher, "count_workers", lambda *a: workers.append(count_workers(*a)) or 1)
    run = f"{GBM} trainer=gpu_shared device=cuda:1 hydra.run.dir=run"
    assert "Starting 3 jobs" in command(run).err and Path("run/metrics.json").exists()
    command(f"{run} trainer.jobs_per_gpu=2")  # This setting may change on resuming.
    assert workers == [3, 2] and gpus.used == {1}
    assert "jobs_per_gpu must be" in command(f"{run} trainer.jobs_per_gpu=0", status=1).err
    assert "Starting 6 jobs" in command(f"{GBM} trainer=gpu_shared seed=1,2").err


def test_kernels_run_without_tf32_and_leave_it_allowed():
    layer, x = torch.nn.Conv1d(8, 8, 3), torch.rand(2, 8, 50)
    expected = layer(x).detach()
    with stand_in(tf32=True), torch.no_grad():
        layer, x = layer.to("cuda:1"), x.to("cuda:1")
        assert torch.equal(run_single_batch(lambda: layer(x).cpu(), x.device), expected)
        assert not torch.equal(layer(x).cpu(), expected)
