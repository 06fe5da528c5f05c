"""`suite=external`, with a model that predicts AF for every fast rhythm, on records whose rates are known."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
import wfdb
from omegaconf import OmegaConf

from afnet.cli.hydra.configs import CONFIG_FOLDER
from afnet.cli.main import main
from afnet.datasets.download.transfer import Transfers
from afnet.datasets.records import Dataset
from afnet.errors import AfnetError
from afnet.evaluation.trained_model import TrainedModel, training_overlap
from afnet.models.file import save_pipeline
from afnet.models.pipeline import Pipeline
from afnet.models.storable import storable
from afnet.settings.evaluation import EvaluateSettings
from afnet.task import Task
from afnet.workflows.evaluate import evaluate

FS = 250
AF, FLUTTER, SINUS = "164889003", "164890007", "426783006"
# The heart rate in lead I, in bpm, where 0 is a flat line. Lead II is always at 60.
CHAPMAN = [(AF, 120), (AF, 120), (AF, 80), (AF, 0), (FLUTTER, 150), (SINUS, 60), (SINUS, 120), (SINUS, 0)]


def write_record(path, rates, seconds, names=("I", "II"), comment=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    time = np.arange(seconds * FS) / FS
    leads = [np.exp(-(((time % (60 / rate) - 0.2) / 0.015) ** 2)) if rate else 0 * time for rate in rates]
    (1000 * np.stack(leads, axis=1)).astype("<i2").tofile(path.with_suffix(".dat"))
    signals = "".join(f"{path.name}.dat 16 1000/mV 16 0 0 0 0 {name}\n" for name in names)
    path.with_suffix(".hea").write_text(f"{path.name} 2 {FS} {len(time)}\n{signals}{comment}\n")


@pytest.fixture
def suite(tmp_path, monkeypatch):
    @storable("fast_is_af")
    class FastIsAf(torch.nn.Module):
        def __init__(self):
            super().__init__()

        def forward(self, features):
            fast = features["rr_time"].flatten(1)[:, 0] < 0.6
            return torch.nn.functional.one_hot(fast.long(), 4).float()

    data = tmp_path / "data"
    for number, (code, rate) in enumerate(CHAPMAN, 1):
        write_record(data / "chapman" / f"JS{number:05d}", (rate, 60), 10, comment=f"#Dx: {code}")
    (data / "chapman" / "JS00009.hea").write_text("damaged")
    for folder, name, annotator in (("aftdb", "n01", "qrs"), ("nsrdb", "16265", "atr")):
        write_record(data / folder / name, (120, 60), 60, ("ECG", "ECG"))
        wfdb.wrann(name, annotator, np.arange(1, 60) * FS, ["N"] * 59, write_dir=str(data / folder))
    (data / "nsrdb" / "16265.dat").unlink()
    (data / "ptbxl").mkdir()
    (data / "ptbxl" / "LICENSE.txt").touch()
    monkeypatch.setenv("AFNET_DATA", str(data))
    monkeypatch.delenv("AFNET_OFFLINE")
    monkeypatch.setattr(Transfers, "retrieve", lambda _, address, *rest: pytest.fail(f"asked {address}"))

    def run(*settings, trained=("cinc2017",), families=("rr_time",), by_hydra=False, **own):
        about = {"model": "fast", "data": {"name": trained[0]}, "extra": [{"name": n} for n in trained[1:]]}
        pipeline = Pipeline(float(FS), "shannon", {name: {} for name in families}, FastIsAf(), **own)
        save_pipeline(pipeline, tmp_path / "fast.afnet", about)
        words = [f"run={tmp_path}/fast.afnet", f"output={tmp_path}/out", "overwrite=true", *settings]
        if by_hydra:
            with pytest.raises(SystemExit, match="0"):
                main(["evaluate", "suite=external", *words])
        else:
            config = OmegaConf.load(f"{CONFIG_FOLDER}/evaluate.yaml")
            config.suite = OmegaConf.load(f"{CONFIG_FOLDER}/suite/external.yaml")
            config.merge_with_dotlist(words)
            evaluate(EvaluateSettings.of(OmegaConf.to_container(config)))
        facts = json.loads((tmp_path / "out" / "evaluation.json").read_text())
        return {one["name"]: one["status"] for one in facts["not_scored"]}

    return run


def test_every_record_is_counted_where_it_belongs(suite, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("afnet.evaluation.suite.predictions.RECORDS_AT_ONCE", 5)
    absent = dict.fromkeys(["cinc2021", "afdb", "mitdb", "ltafdb", "afpdb", "cpsc2021", "nsr2db"], "absent")
    assert suite(by_hydra=True) == {"cinc2017": "trained on", "ptbxl": "cannot be scored", **absent}
    table = pd.read_csv(tmp_path / "out" / "suite.csv", index_col=list(range(5))).sort_index()

    def counts(database, lead, flutter="not AF", rate="all", rhythm="all"):
        return table.loc[(database, lead, flutter, rate, rhythm), "true_positives":"true_negatives"].tolist()

    assert counts("chapman", "I") == [2, 2, 2, 2]
    assert counts("chapman", "I", "aside") == [2, 1, 2, 2]
    assert counts("chapman", "II") == [0, 0, 4, 4]
    assert counts("chapman", "all") == [2, 2, 6, 6]
    assert counts("chapman", "I", rate="100 to 129") == [2, 1, 0, 0]
    assert counts("chapman", "I", rate="too few beats") == [0, 0, 1, 1]
    assert counts("chapman", "I", rhythm="atrial flutter") == [0, 1, 0, 0]
    assert (counts("aftdb", "first"), counts("aftdb", "second")) == ([2, 0, 0, 0], [0, 0, 2, 0])
    assert counts("nsrdb", "none") == [0, 0, 0, 2]
    aside = table.loc["chapman", "I", "aside", "all", "all"]
    assert (aside["f1"], aside["called_noisy"]) == pytest.approx((4 / 7, 2 / 7))

    assert len(pd.read_csv(tmp_path / "out" / "suite_predictions.csv")) == 16 + 4 + 2
    page = (tmp_path / "out" / "report.html").read_text()
    for words in ("0.571", "(damaged): JS00009", "9 of the 45,152", "suite.download=[mitdb]", "No waveform"):
        assert words in page
    assert "Not scored: mitdb" in capsys.readouterr().out


def test_a_model_of_other_classes_and_leads_needs_the_af_role(suite, tmp_path):
    classes, leads = ("slow", "fast", "x", "y"), {"channels": ["II", "I"], "feature_leads": ["I"]}
    with pytest.raises(AfnetError, match="suite needs a class that means AF"):
        suite(task=Task(classes).to_json())
    skipped = suite("suite.databases=[chapman,aftdb]", task=Task(classes, af="fast").to_json(), leads=leads)
    assert skipped == {"aftdb": "cannot be scored"}
    table = pd.read_csv(tmp_path / "out" / "suite_predictions.csv")
    assert table["predicted"].tolist() == list("AAN~ANA~")
    assert table["p_fast"].tolist()[:3] == [1, 1, 0] and set(table["lead"]) == {"II+I"}


def test_nothing_that_trained_the_model_is_scored(suite):
    skipped = suite(trained=("cinc2017", "ltafdb", "nsrdb"))
    assert [skipped.get(name) for name in ("aftdb", "nsrdb", "chapman")] == ["overlaps", "trained on", None]
    with pytest.raises(
        AfnetError, match=r"(?s)No database can test.*chapman: It shares people with cinc2021"
    ):
        suite("suite.databases=[chapman]", trained=("cinc2021",))


@pytest.mark.parametrize(
    "extra, words", [("chapman", "also trained on chapman"), ("cinc2021", "cinc2021, which shares people")]
)
def test_scoring_one_database_warns_of_extra_and_shared_data(extra, words):
    trained = TrainedModel("m", Path("m"), "m", None, {"name": "cinc2017"}, None, None, [{"name": extra}])
    (warning,) = training_overlap(trained, Dataset("chapman", []), [])[1]
    assert words in warning
    assert training_overlap(trained, Dataset("mitdb", []), [])[1] == []


def test_a_waveform_model_skips_beats_alone(suite):
    skipped = suite("suite.databases=[nsrdb,aftdb]", families=("rr_time", "moments"))
    assert skipped == {"nsrdb": "cannot be scored"}


def test_only_the_named_database_is_downloaded(suite):
    with pytest.raises(pytest.fail.Exception, match=":9/mitdb/"):
        suite(
            "suite.download=[mitdb]",
            "suite.data.mitdb.url=http://127.0.0.1:9/mitdb",
            "suite.databases=[afdb,mitdb]",
        )


@pytest.mark.parametrize(
    "setting, message",
    [
        ("suite.databases=[ptb]", "suite.databases must be a list out of cinc2017"),
        ("suite.leads=[V9]", "suite.leads must be all, or"),
        ("suite.limit=0", "suite.limit must be"),
        ("suite.download=true", "suite.download must be a list"),
        ("suite.data.ptbxl.flutter=af", "KEY is one of root"),
        ("stress=all", "chooses its own data"),
        ("run=[a,b]", "takes one run"),
    ],
)
def test_bad_settings(suite, setting, message):
    with pytest.raises(AfnetError, match=message):
        suite(setting)
