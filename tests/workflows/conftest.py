import shlex
from types import SimpleNamespace

import pytest
import torch

from afnet.cli.main import main


@pytest.fixture
def afnet_train(tmp_path, monkeypatch, capsys):
    """Run `afnet train` in this process and in an empty folder, on a few simulated records."""
    monkeypatch.chdir(tmp_path)

    def run(arguments, small="data.records=24 cv.folds=2"):
        with pytest.raises(SystemExit) as stop:
            main(["train", *small.split(), *shlex.split(arguments)])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    threads = torch.get_num_threads()
    yield run
    torch.set_num_threads(threads)


@pytest.fixture
def stop_at_fold(monkeypatch):
    """Make the nth fold from now on raise. Returns the list of the folds that were started."""
    from afnet.workflows import train

    real = train.run_fold

    def arm(nth, error=KeyboardInterrupt):
        started = []

        def run_fold(*arguments):
            started.append(arguments[4].seed)
            if len(started) == nth:
                raise error
            return real(*arguments)

        monkeypatch.setattr(train, "run_fold", run_fold)
        return started

    return arm


@pytest.fixture
def quick_reports(monkeypatch):
    """Drawing a run's report takes longer than these small runs do, and has its own tests."""
    monkeypatch.setattr(
        "afnet.workflows.train.write_run_report", lambda folder: folder.report.write_text("-")
    )
