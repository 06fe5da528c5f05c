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
from afnet.datasets.catalog import load_dataset
from afnet.datasets.download.transfer import Transfers
from afnet.datasets.records import Dataset
from afnet.errors import AfnetError
from afnet.evaluation.trained_model import TrainedModel, training_overlap
from afnet.models.file import save_pipeline
from afnet.models.pipeline import Pipeline
from afnet.models.storable import storable
from afnet.runs.featurisation import content_digest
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
        main_data, *extra = ({"name": one} if isinstance(one, str) else one for one in trained)
        about = {"model": "fast", "data": main_data, "extra": extra}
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
    absent |= dict.fromkeys(["cudb", "challenge2015", "cinc2011"], "absent")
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


def write_ptbxl(folder):
    """Each ECG's fold, statements and heart rate. The last is from the person of the first."""
    ecgs = [(1, "AFIB CLBBB", 120), (2, "AFIB PVC IVCD", 80), (3, "SR PACE", 120), (4, "AFLT PVC", 150)]
    ecgs += [(9, "AFIB CRBBB PVC", 120), (10, "SR PVC", 60), (10, "SR", 60), (1, "SR", 61)]
    rows = []
    for number, (fold, codes, rate) in enumerate(ecgs, 1):
        write_record(folder / f"records500/00000/{number:05d}_hr", (rate, 60), 10)
        rows.append((number, number % 7, str(dict.fromkeys(codes.split(), 0.0)), fold))
    table = pd.DataFrame(rows, columns=["ecg_id", "patient_id", "scp_codes", "strat_fold"])
    table.to_csv(folder / "ptbxl_database.csv", index=False)


def write_annotated(path, rates, seconds, marks):
    """`marks` holds each annotation's second, symbol and note."""
    write_record(path, rates, seconds)
    times, symbols, notes = map(list, zip(*marks, strict=True))
    samples = np.rint(np.array(times) * FS).astype(int)
    wfdb.wrann(path.name, "atr", samples, symbols, aux_note=notes, write_dir=str(path.parent))


def test_subgroups_and_held_out_people_get_their_own_rows(suite, tmp_path):
    write_ptbxl(tmp_path / "data/ptbxl")
    for name, rate in (("100", 120), ("101", 60), ("201", 60), ("202", 120)):
        write_annotated(tmp_path / "data/mitdb" / name, (rate, 60), 30, [(0, "+", "(AFIB"), (29, "N", "")])
    suite("suite.databases=[ptbxl,mitdb]", "suite.leads=[I]")
    table = pd.read_csv(tmp_path / "out/suite_subgroups.csv").query("flutter == 'aside' and lead != 'second'")
    counts = table.set_index(["database", "subgroup", "cohort"]).loc[:, "true_positives":"true_negatives"]
    assert dict(zip(counts.index, counts.to_numpy().tolist(), strict=True)) == {
        ("ptbxl", "all", "held out"): [1, 0, 0, 2],
        ("ptbxl", "block or PVC", "all"): [2, 0, 1, 1],
        ("ptbxl", "block or PVC", "held out"): [1, 0, 0, 1],
        ("ptbxl", "CLBBB", "all"): [1, 0, 0, 0],
        ("ptbxl", "CRBBB", "held out"): [1, 0, 0, 0],
        ("ptbxl", "IVCD", "all"): [0, 0, 1, 0],
        ("ptbxl", "PVC", "all"): [1, 0, 1, 1],
        ("ptbxl", "PVC", "held out"): [1, 0, 0, 1],
        ("ptbxl", "paced", "all"): [0, 1, 0, 0],
        ("mitdb", "all", "held out"): [2, 0, 1, 0],
        ("mitdb", "DS2", "held out"): [2, 0, 0, 0],
    }
    assert "block or PVC" in (tmp_path / "out/report.html").read_text()


def test_a_table_without_folds_is_scored_without_a_held_out_cohort(suite, tmp_path):
    write_ptbxl(tmp_path / "data/ptbxl")
    table = tmp_path / "data/ptbxl/ptbxl_database.csv"
    pd.read_csv(table).drop(columns="strat_fold").to_csv(table, index=False)
    suite("suite.databases=[ptbxl]")
    assert set(pd.read_csv(tmp_path / "out/suite_subgroups.csv")["cohort"]) == {"all"}
    assert "test people of ptbxl cannot be told" in (tmp_path / "out/report.html").read_text()


def scored_records(tmp_path):
    return pd.read_csv(tmp_path / "out/suite_predictions.csv", dtype=str)["record"].tolist()


def test_a_model_that_spared_the_test_people_is_scored_on_them_alone(suite, tmp_path, capsys):
    write_ptbxl(tmp_path / "data/ptbxl")
    spared, only = {"name": "ptbxl", "without_test_people": True}, "suite.databases=[ptbxl,aftdb]"
    assert suite(only, "suite.leads=I", trained=("cinc2017", spared), by_hydra=True) == {}
    assert scored_records(tmp_path)[:-4] == ["00005", "00006", "00007"]
    note = "ptbxl: the model was trained on 4 of its people, so every figure is for the other 3."
    assert note in capsys.readouterr().out and note in (tmp_path / "out/report.html").read_text()
    for trained in (("cinc2017", spared, "ptbxl"), ("ptbxl", spared)):
        assert suite(only, trained=trained) == {"ptbxl": "trained on"}


@pytest.mark.parametrize("name", ["ptbxl", "folder"])
def test_the_people_of_a_runs_own_records_are_not_scored(suite, tmp_path, monkeypatch, name):
    """ECG 8 trained the model, under its own name or as a copy. ECG 1 is from the same person."""
    write_ptbxl(tmp_path / "data/ptbxl")
    record = load_dataset("ptbxl", url=None).records[7]
    seen = {"person": "1", "digest": ""} if name == "ptbxl" else {"person": "x"}
    seen = pd.DataFrame([{"digest": content_digest(record, record.load()), "readable": 1} | seen])
    monkeypatch.setattr("afnet.evaluation.trained_model._training_records_of_file", lambda *_: seen)
    suite("suite.databases=[ptbxl]", "suite.leads=I", trained=(name,))
    assert scored_records(tmp_path) == [f"{number:05d}" for number in range(2, 8)]


def test_the_finding_is_counted_beside_the_classes(suite, tmp_path):
    record = tmp_path / "data/cudb/cu03"
    write_annotated(record, (60, 0), 60, [(10, "[", "")])
    samples = np.fromfile(record.with_suffix(".dat"), "<i2").reshape(-1, 2)
    time = np.arange(30 * FS) / FS
    samples[30 * FS :, 0] = 800 * np.sin(2 * np.pi * (4.5 * time + 0.4 * np.sin(2 * time)))  # like flutter
    samples.tofile(record.with_suffix(".dat"))
    suite("suite.databases=[cudb]")
    row = pd.read_csv(tmp_path / "out/suite_classes.csv").iloc[0]
    assert (row["lead"], row["records"], row["ventricular_rhythm"]) == ("first", 2, 1)


def test_strips_without_af_labels_are_counted_by_prediction(suite, tmp_path):
    data = tmp_path / "data"
    write_annotated(data / "cudb/cu01", (120, 0), 120, [(29.5, "[", ""), (65, "]", ""), (110, "[", "")])
    write_annotated(data / "cudb/cu03", (60, 0), 60, [(10, "[", ""), (30, "]", "")])
    for name, rate, comment in (
        ("v100s", 60, "#Ventricular_Tachycardia\n#True alarm"),
        ("f150s", 120, "#Ventricular_Flutter_Fib\n#False alarm"),
        ("a101s", 60, "#Asystole\n#True alarm"),
    ):
        write_record(data / "challenge2015/training" / name, (rate, 0), 300, comment=comment)
    for name, rates, grade in (("1000001", (60, 60), "acceptable"), ("1000002", (60, 0), "unacceptable")):
        write_record(data / "cinc2011/set-a" / name, rates, 10)
        (data / f"cinc2011/set-a/RECORDS-{grade}").write_text(name)
    only = "suite.databases=[cudb,challenge2015,cinc2011]"
    assert suite(only, by_hydra=True) == {}
    table = pd.read_csv(tmp_path / "out/suite_classes.csv", index_col=[1, 2, 3]).drop("second", level="lead")
    counts = table[["records", "called_N", "called_A", "called_O", "called_noise"]]
    assert dict(zip(counts.index, counts.to_numpy().tolist(), strict=True)) == {
        ("VF in over half", "all", "first"): [2, 1, 1, 0, 0],
        ("VF in over half", "held out", "first"): [1, 1, 0, 0, 0],
        ("VF in a part", "all", "first"): [2, 0, 2, 0, 0],
        ("true VT or VF alarm", "all", "first"): [1, 1, 0, 0, 0],
        ("false VT or VF alarm", "held out", "first"): [1, 0, 1, 0, 0],
        ("unacceptable", "all", "each"): [2, 1, 0, 0, 1],
        ("unacceptable", "all", "any"): [1, 1, 0, 0, 1],
        ("acceptable", "all", "each"): [2, 2, 0, 0, 0],
        ("acceptable", "all", "any"): [1, 1, 0, 0, 0],
    }
    assert "true VT or VF alarm" in (tmp_path / "out/report.html").read_text()
    with pytest.raises(AfnetError, match="cudb: It labels no AF"):
        suite(only, trained=({"name": "afdb", "binary": True},))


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
