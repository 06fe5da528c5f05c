from pathlib import Path

import numpy as np
import pytest
import torch
import yaml

from afnet.cli.main import main
from afnet.datasets.simulator import simulate
from tests.rules import spies

FS, PEOPLE, RECORDS_EACH = 200, 12, 3


class Study:
    """A folder with three simulated records for each person, on which tests run `afnet train`.

    A record of person k lasts 8 + k seconds and a fraction, which lets `spies` tell whose it is.
    """

    def __init__(self, capsys):
        self.capsys, self.rows, self.runs = capsys, {}, 0
        Path("records").mkdir()
        Path("conf/model").mkdir(parents=True)
        for person in range(PEOPLE):
            self.record(person, "NAO"[person % 3])

    def record(self, person, label, rhythm=None, gain=1):
        """Write or replace a person's records. They show `rhythm`, which defaults to their label."""
        for number in range(RECORDS_EACH):
            name, seconds = f"p{person:02}_{number}", 8.3 + person + number / 5
            strip = simulate(rhythm or label, seconds=seconds, fs=FS, seed=RECORDS_EACH * person + number)
            np.save(f"records/{name}.npy", gain * strip.signal)
            self.rows[name] = f"{name},{label},p{person:02}\n"

    def train(self, model, *settings):
        """Train the model that the config `model` describes, and return the run folder."""
        self.runs += 1
        Path("labels.csv").write_text("record,label,person\n" + "".join(self.rows.values()))
        Path("conf/model/own.yaml").write_text(yaml.safe_dump({"name": "own", **model}))
        data = f"data=folder data.root=records data.labels=labels.csv data.fs={FS} data.unit=mV"
        fixed = f"--config-dir conf model=own {data} loggers=[] hydra.run.dir=run_{self.runs}"
        with pytest.raises(SystemExit) as stop:
            main(["train", *fixed.split(), *settings])
        assert stop.value.code == 0, self.capsys.readouterr().err
        return Path(f"run_{self.runs}")


@pytest.fixture
def study(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    # Drawing a report takes longer than these runs do.
    monkeypatch.setattr("afnet.workflows.train.write_run_report", lambda run: run.report.write_text("-"))
    monkeypatch.setattr("afnet.workflows.search.trials.write_comparison", lambda *_, **__: None)
    threads = torch.get_num_threads()
    spies.install()
    yield Study(capsys)
    torch.set_num_threads(threads)
