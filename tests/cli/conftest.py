from typing import NamedTuple

import numpy as np
import pytest
import torch
import xgboost

import afnet
from afnet.classes import CLASSES
from afnet.cli.main import main
from afnet.datasets.simulator import simulate
from afnet.features.catalog import families_of, resolve
from afnet.learners.boosting import booster_as_tensors
from afnet.models.classifiers import Blend, NetworkClassifier, TableClassifier
from afnet.models.file import save_pipeline
from afnet.models.pipeline import Pipeline
from afnet.models.recurrent import RecurrentNetwork


class Result(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """The command, in this process and in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Result(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def strip(tmp_path):
    """Write a simulated strip, as CSV, .npy or WFDB by its name, and return its signal."""

    def write(name, label="N", seconds=12, fs=300, seed=100, signal=None):
        if signal is None:
            signal = simulate(label, seconds=seconds, fs=fs, seed=seed).signal
        signal, path = np.round(signal, 3), tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.suffix == ".npy":
            np.save(path, signal)
        elif path.suffix == ".hea":
            path.write_text(f"{path.stem} 1 {fs} {len(signal)}\n{path.stem}.sig 16 1000/mV 16 0 0 0 0 ECG\n")
            np.round(1000 * signal).astype("<i2").tofile(path.with_suffix(".sig"))
        else:
            rows = (f"{index / fs:.6f},{value:.3f}\n" for index, value in enumerate(signal))
            path.write_text("time_s,ecg_mV\n" + "".join(rows))
        return signal

    return write


@pytest.fixture(scope="session")
def parts():
    """Trees that were fitted on simulated strips, and an untrained network."""
    signals = [simulate(label, seconds=12, seed=seed).signal for seed in range(12) for label in CLASSES]
    table = afnet.extract_features(signals, 300).to_numpy()
    settings = {"objective": "multi:softprob", "num_class": 4, "max_depth": 3, "nthread": 1}
    booster = xgboost.train(settings, xgboost.DMatrix(table, np.tile(range(4), 12)), 10)
    torch.manual_seed(0)
    return {
        "trees": TableClassifier(resolve("core36"), booster_as_tensors(booster, table), range(4)),
        "network": NetworkClassifier(resolve("rr_sequence"), RecurrentNetwork(3, 8), range(4)),
    }


@pytest.fixture(scope="session")
def save_model(tmp_path_factory):
    def save(classifier, **data):
        path = tmp_path_factory.mktemp("run") / "model.afnet"
        families = {name: {} for name in [*families_of(resolve("core36")), "rr_sequence"]}
        save_pipeline(Pipeline(300.0, "shannon", families, classifier), path, {"model": "test", "data": data})
        return path

    return save


@pytest.fixture(scope="session")
def model(parts, save_model):
    return save_model(Blend(parts, [3, 1], 1.0, [0.0] * 4))
