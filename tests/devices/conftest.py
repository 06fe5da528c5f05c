import shlex
from types import SimpleNamespace

import pytest
import torch

from afnet.cli.main import main
from afnet.datasets.simulator import simulate
from tests.standin import stand_in


@pytest.fixture(autouse=True)
def without_a_real_gpu():
    if torch.cuda.is_available():
        pytest.skip("the stand-in is for machines without a GPU")


@pytest.fixture
def gpus():
    with stand_in() as two_gpus:
        yield two_gpus


@pytest.fixture(scope="session")
def signals():
    return [simulate(label, seconds=10 + seed, seed=seed).signal for seed, label in enumerate("NAO~" * 2)]


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run an `afnet` command line in this process and in an empty folder. It must end with `status`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("afnet.workflows.train.write_run_report", lambda folder: folder.report.touch())

    def run(line, status=0):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line))
        out, err = capsys.readouterr()
        assert stop.value.code == status, err
        return SimpleNamespace(out=out, err=err)

    return run
