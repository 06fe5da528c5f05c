import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hydra.core.config_store import ConfigStore

from afnet.runs.feature_cache import read_cached, write_cached
from afnet.workflows.sweep.resources import JobResources, count_workers

GBM = "model=gbm model.rounds=3 model.params.gamma=0"
pytestmark = pytest.mark.usefixtures("quick_reports")


def predictions(folder):
    return Path(folder, "predictions.csv").read_text()


def test_a_failed_job_loses_no_other_and_is_redone_alone(afnet_train, stop_at_fold):
    command = f"-m {GBM} seed=1,2,3 hydra.sweep.dir=sweep"
    stop_at_fold(3, RuntimeError("out of luck"))
    result = afnet_train(command)
    assert result.status == 1 and "1 of 3 jobs failed" in result.err
    assert sorted(path.parent.name for path in Path("sweep").glob("*/metrics.json")) == ["0", "2"]
    assert "out of luck" in Path("sweep/report.html").read_text() and "seed=3" in result.out

    started = stop_at_fold(0)
    assert afnet_train(command).status == 0 and started == [2000, 2010]
    report = Path("sweep/report.html").read_text()
    assert "out of luck" not in report
    assert "other settings (seed)" in afnet_train(command.replace("1,2,3", "4,5")).err
    assert "is not a run" in afnet_train(f"{GBM} hydra.run.dir=sweep overwrite=true").err
    assert Path("sweep/report.html").read_text() == report


def test_folds_as_jobs_merge_into_the_plain_run(afnet_train):
    afnet_train(f"{GBM} hydra.run.dir=whole")
    result = afnet_train(f"-m {GBM} cv.only=each hydra.run.dir=split")
    assert result.status == 0 and "Starting 3 jobs" in result.err and result.out.count("Score") == 1
    assert predictions("split") == predictions("whole")
    assert {path.name for path in Path("split").iterdir()} == {path.name for path in Path("whole").iterdir()}
    assert "is not a sweep" in afnet_train(f"-m {GBM} seed=1,2 hydra.sweep.dir=whole").err


def test_a_missing_launcher_names_its_package(afnet_train, monkeypatch):
    afnet_train("--help")  # Hydra has now looked for its plugins
    monkeypatch.delitem(ConfigStore.instance().repo["hydra"]["launcher"], "joblib.yaml", raising=False)
    error = afnet_train("-m hydra/launcher=joblib").err
    assert error == "error: hydra/launcher=joblib needs a package: pip install hydra-joblib-launcher.\n"


def test_jobs_share_the_threads(tmp_path):
    for asked, given in ((None, 3), (1, 1)):
        with JobResources(3, tmp_path).applied({"device": "cpu", "threads": asked}) as config:
            assert config == {"device": "cpu", "threads": given}
    on_cpu = [{"device": "cpu", "trainer": {}}]
    assert (count_workers(4, 9, on_cpu), count_workers(4, 3, on_cpu)) == (4, 3)


def test_writers_and_readers_share_the_feature_cache(tmp_path, caplog):
    def work(writer):
        write_cached(tmp_path, {str(n): np.full((50, 200), n, np.float32) for n in range(writer, writer + 8)})
        return read_cached(tmp_path, set(map(str, range(30))))

    with ThreadPoolExecutor(4) as pool:
        views = list(pool.map(work, range(16)))
    assert all(str(writer) in view for writer, view in enumerate(views)) and not caplog.records
    assert all((values == int(key)).all() for view in views for key, values in view.items())


DYING = """
import os, signal
from afnet.learners import Boosting

class Dying(Boosting):
    def fit(self, examples, fitting):
        if fitting.seed == 2000:
            os.kill(os.getpid(), signal.SIGKILL)
        return super().fit(examples, fitting)
"""


@pytest.mark.slow
def test_parallel_jobs_outlive_a_killed_one_and_share_a_cold_cache(afnet_train):
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    Path("dying_learner.py").write_text(DYING)
    result = afnet_train(
        f"-m hydra/launcher=joblib hydra.launcher.n_jobs=2 {GBM} seed=1,2 cache=cache hydra.sweep.dir=sweep "
        f"plugins=[{Path('dying_learner.py').absolute()}] model._target_=dying_learner.Dying"
    )
    assert result.status == 1 and "1: Its process was killed" in result.err
    for name, cache in (("cached", "cache"), ("uncached", "false")):
        assert "damaged" not in afnet_train(f"{GBM} seed=1 cache={cache} hydra.run.dir={name}").err
        assert predictions(name) == predictions("sweep/0")


NETWORK = """
import os
from pathlib import Path
import afnet, torch

@afnet.storable("witness")
class Witness(torch.nn.Module):
    def __init__(self, inputs):
        super().__init__()
        self.norm, self.layer = torch.nn.BatchNorm1d(inputs), torch.nn.Linear(inputs, 4)

    def forward(self, x):
        x = self.norm(x.nanmean(1))
        if self.training:
            seen = self.layer.bias.tolist(), self.norm.running_mean.tolist()
            Path(f"rank{torch.distributed.get_rank()}.txt").write_text(str(seen))
        return self.layer(x)
"""


@pytest.mark.slow
def test_two_processes_train_a_plugins_network_in_step(afnet_train):
    Path("witness_network.py").write_text(NETWORK)
    result = afnet_train(
        "trainer=ddp device=cpu model=lstm model.epochs=3 ~model.network +model.network.kind=witness "
        "plugins=[witness_network] cv.only=0 hydra.run.dir=run"
    )
    assert result.status == 0, result.err
    assert Path("rank0.txt").read_text() == Path("rank1.txt").read_text()
    fold = json.loads(Path("run/folds/0.json").read_text())
    losses = fold["notes"]["curves"]["network"]["train_loss"]
    assert len(fold["probabilities"]) == 12 and len(losses) == 3 and losses[-1] < losses[0]
