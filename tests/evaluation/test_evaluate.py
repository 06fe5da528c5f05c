"""`afnet evaluate` as users call it."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import wfdb
from omegaconf import OmegaConf
from scipy.io import savemat

import afnet
from afnet.cli.evaluate import evaluate_and_print
from afnet.cli.hydra.configs import CONFIG_FOLDER
from afnet.cli.main import main
from afnet.datasets import demo
from afnet.evaluation.trained_model import SHIPPED_MODELS
from afnet.reports.drawing import run_figures

OTHER = ("data=demo", "data.records=16", "data.seed=5")


def afnet_command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code


def without_hydra(arguments):
    """The same command, without the second that Hydra takes to start."""
    config = OmegaConf.load(f"{CONFIG_FOLDER}/evaluate.yaml")
    for word in arguments:
        if word.startswith("data="):
            config.data = OmegaConf.load(f"{CONFIG_FOLDER}/data/{word[5:]}.yaml")
        else:
            config.merge_with_dotlist([word])
    try:
        evaluate_and_print(OmegaConf.to_container(config))
    except SystemExit as stop:
        return stop.code
    return 0


@pytest.fixture(scope="module", autouse=True)
def skip_slow_steps():
    """The run's plots and the bootstrap are slow, and have tests of their own."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("afnet.metrics.predictions.BOOTSTRAP_RESAMPLES", 20)
        for name in ("roc", "precision_recall", "reliability", "fold_spread", "tachogram"):
            patch.setattr(run_figures, name, lambda *arguments: "")
        yield


@pytest.fixture(scope="module")
def holter(tmp_path_factory):
    """Settings for three people's beats: regular, and then AF."""
    root = tmp_path_factory.mktemp("afdb")
    for seed, name in enumerate(("a", "b", "c")):
        random = np.random.default_rng(seed)
        beats = np.cumsum([*random.integers(198, 203, 450), *random.integers(100, 300, 300)])
        (root / f"{name}.hea").write_text(f"{name} 0 250 {beats[-1] + 100}\n")
        wfdb.wrann(name, "qrs", beats, ["N"] * len(beats), write_dir=str(root))
        onsets = np.array([1, beats[449] + 50])
        wfdb.wrann(name, "atr", onsets, ["+", "+"], aux_note=["(N", "(AFIB"], write_dir=str(root))
    return f"data.root={root}", "data.records=[a,b,c]", "data.url=null"


@pytest.fixture(scope="module")
def sweep(tmp_path_factory, holter):
    """Run 0 is a forest, which memorises its training records. Run 1 is binary, on annotations."""
    root = tmp_path_factory.mktemp("sweep")
    forest = "model=forest", "model.features=rr_time", "model.estimator.n_estimators=15", "cv.folds=2"
    forest += ("model.estimator.class_weight=null",)
    for number, data in enumerate([["data.records=32"], ["data=afdb", *holter, "data.records=[a,b]"]]):
        assert afnet_command("train", *forest, *data, f"hydra.run.dir={root}/{number}") == 0
    return root


@pytest.fixture
def evaluate(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0, by_hydra=False):
        capsys.readouterr()
        code = afnet_command("evaluate", *arguments) if by_hydra else without_hydra(arguments)
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed

    return run


def metrics_of(folder):
    return json.loads((folder / "metrics.json").read_text())


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_run_is_printed_and_its_report_rewritten(evaluate, sweep, tmp_path):
    report = sweep / "0" / "report.html"
    before = report.read_bytes()
    report.unlink()
    printed = evaluate(f"run={sweep}/0", by_hydra=True)
    assert f"score {metrics_of(sweep / '0')['score']:.4f}" in printed.out
    assert "simulated" in printed.err
    assert report.read_bytes() == before
    assert b"Simulated data" in before
    assert not list(tmp_path.iterdir())


def test_scoring_matches_predict_and_leaves_the_run_unchanged(evaluate, sweep, tmp_path):
    before = contents(sweep)
    assert "trained on" not in evaluate(f"run={sweep}/0", *OTHER).err
    (output,) = (tmp_path / "runs").iterdir()
    assert contents(sweep) == before
    expected = afnet.load_model(sweep / "0").predict(
        [r.load() for r in demo.load(records=16, seed=5).records], 300
    )
    table = pd.read_csv(output / "predictions.csv")
    assert table["predicted"].tolist() == expected["predicted"].tolist()
    np.testing.assert_allclose(table["p_A"], expected["p_A"], atol=1e-5)
    assert metrics_of(output)["accuracy"] == (table["label"] == table["predicted"]).mean()
    assert f"score {metrics_of(output)['score']:.4f}" in evaluate(f"run={output}").out


@pytest.mark.parametrize(("model", "folds"), [("", [0, 1]), ("model.afnet", [0, 1]), ("folds/0.afnet", [1])])
def test_training_records_are_recognised(evaluate, sweep, tmp_path, model, folds):
    in_folds = pd.read_csv(sweep / "0/predictions.csv")["fold"].isin(folds)
    seen = pd.read_csv(sweep / "0/records.csv")["readable"][in_folds].sum()  # The others train nothing.
    assert seen > 14 * len(folds)
    printed = evaluate(f"run={sweep}/0/{model}", "data=demo", "data.records=36", "output=out")
    for text in (printed.err, (tmp_path / "out" / "report.html").read_text(encoding="utf-8")):
        assert f"of 36 records, {seen} are training records. The other {36 - seen} records score" in text


def test_other_windows_of_the_same_people_are_recognised(evaluate, sweep, holter):
    printed = evaluate(f"run={sweep}/1", "data=afdb", *holter, "data.window_beats=30")
    assert "of 75 records, 50 come from people in its training data" in printed.err


def test_the_shipped_model_warns_by_its_database(evaluate, sweep, tmp_path, monkeypatch):
    shutil.copy(sweep / "0" / "model.afnet", tmp_path / "strips.afnet")
    monkeypatch.setitem(SHIPPED_MODELS, "shipped", tmp_path / "strips.afnet")
    assert "was trained on data=demo" in evaluate("run=shipped", *OTHER).err


def test_a_four_class_model_on_binary_data_is_scored_af_against_the_rest(evaluate, sweep, tmp_path):
    records = demo.load(records=16, seed=5).records
    for record in records:
        np.save(tmp_path / record.name, record.load())
    (tmp_path / "labels.csv").write_text("".join(f"{r.name},{r.label}\n" for r in records))
    data = "data=folder", "data.root=.", "data.labels=labels.csv", "data.fs=300", "data.binary=true"
    assert "sensitivity" in evaluate(f"run={sweep}/0", *data, "data.unit=mV", "output=out").out
    table = pd.read_csv(tmp_path / "out" / "predictions.csv")
    own = afnet.load_model(sweep / "0").predict([record.load() for record in records], 300)
    assert {"A", "O"} <= set(own["predicted"])
    readable, as_af = own["p_noise"] < 1, np.where(own["predicted"] == "A", "A", "N")
    assert table["predicted"].tolist() == np.where(readable, as_af, "~").tolist()
    np.testing.assert_allclose(table["p_N"], readable * (1 - own["p_A"]), atol=1e-5)
    assert metrics_of(tmp_path / "out")["accuracy"] == (table["label"] == table["predicted"]).mean()


def test_models_are_compared_on_other_data(evaluate, sweep, tmp_path):
    evaluate(f"run=[{sweep}/0,{sweep}/0/folds/1.afnet,{sweep}/1]", *OTHER, "output=out")
    table = pd.read_csv(tmp_path / "out" / "comparison.csv", dtype={"run": str}).set_index("run")
    assert table["cohort"].to_dict() == {"0": 0, "0_folds_1.afnet": 0, "1": 1}
    assert metrics_of(tmp_path / "out" / "1")["support"] == {"N": 12, "A": 4, "O": 0, "~": 0}


def test_a_sweep_is_compared_and_results_are_replaced_only_on_request(evaluate, sweep, tmp_path):
    shutil.copytree(sweep, tmp_path / "sweep")
    (tmp_path / "sweep" / "2").mkdir()
    printed = evaluate("run=sweep", "output=out")
    assert "Not ranked: sweep/2" in printed.err
    assert "differ in records or labels" in printed.err
    assert "overwrite=true" in evaluate("run=sweep/0", *OTHER, "output=out", status=1).err
    evaluate("run=sweep/0", *OTHER, "output=out", "overwrite=true")
    assert not (tmp_path / "out" / "comparison.csv").exists()


def test_stress_uses_held_out_models_and_repeats(evaluate, sweep, tmp_path, monkeypatch):
    (tmp_path / "noise").mkdir()
    savemat(tmp_path / "noise" / "MA.mat", {"ma": np.random.default_rng(0).normal(size=(20_000, 2))})
    monkeypatch.setenv("AFNET_DATA", str(tmp_path))
    arguments = f"run={sweep}/0", "stress=[missed,ma]", "severity.shares=[0,0.4]", "severity.snr_db=[90,-20]"
    assert "differ" not in evaluate(*arguments, "output=a").err
    evaluate(*arguments, "output=b")
    assert (tmp_path / "a" / "stress.csv").read_text() == (tmp_path / "b" / "stress.csv").read_text()
    score = pd.read_csv(tmp_path / "a" / "stress.csv").set_index(["stress", "severity"])["score"]
    own = metrics_of(sweep / "0")["score"]
    assert [score["none", 0], score["missed", 0], score["ma", 90]] == pytest.approx([own] * 3, abs=1e-12)
    assert max(score["missed", 0.4], score["ma", -20]) < own - 0.1
    evaluate(f"run={sweep}/0", "data=demo", "data.records=32", "output=final")
    assert metrics_of(tmp_path / "final")["score"] > own + 0.05


def test_all_skips_noise_on_annotations(evaluate, sweep, tmp_path):
    assert (
        "Noise was left out"
        in evaluate(f"run={sweep}/1", "stress=all", "severity.shares=0.2", "output=o").err
    )
    assert pd.read_csv(tmp_path / "o" / "stress.csv")["stress"].tolist() == [
        "none",
        "shifted",
        "missed",
        "extra",
    ]


def test_a_stored_config_runs_nothing(evaluate, sweep, tmp_path):
    shutil.copytree(sweep / "0", tmp_path / "run")
    target = "{_target_: os.mkdir, _args_: [ran]}"
    config = f"model: {target}\nplugins: [missing]\ndata: {{name: demo, records: 32, seed: SEED}}"
    (tmp_path / "run" / "config.yaml").write_text(config.replace("SEED", "0"))
    evaluate("run=run", "stress=extra", "severity.shares=0.1")
    assert not (tmp_path / "ran").exists()
    (tmp_path / "run" / "config.yaml").write_text(config.replace("SEED", "1"))
    assert "has changed" in evaluate("run=run", "stress=extra", status=1).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "Set run="),
        ("run=missing", "no such run folder"),
        ("run=.", "holds no runs"),
        ("run=shipped", "Name data"),
        ("run=[{0}/0,missing]", "no such run folder"),
        ("run={0}/0 data=demo output={0}/1 overwrite=true", "never replaced"),
        ("run={0}/0 data=demo output={0}/0/metrics.json", "a file is in the way"),
        ("run={0}/0 data=demo plugins=[missing]", "plugin 'missing'"),
        ("run={0}/0 stress=loud", "stress takes"),
        ("run={0}/0 stress=beats severity.shares=[5]", "shares from 0 to 1"),
        ("run={0}/0 stress=beats severity.shift_ms=40", "a mean and a standard deviation"),
        ("run={0}/1 stress=noise", "only beat annotations"),
        ("run={0} stress=all", "takes one run"),
    ],
)
def test_mistakes_get_one_line_and_leave_nothing(evaluate, sweep, tmp_path, arguments, message):
    assert message in evaluate(*arguments.format(sweep).split(), status=1).err.splitlines()[-1]
    assert not list(tmp_path.iterdir())


def test_a_misspelt_setting_is_named(evaluate):
    assert "Did you mean run?" in evaluate("runn=x", status=1, by_hydra=True).err


def test_the_interference_study(evaluate, holter, tmp_path):
    settings = (
        "study.folds=3",
        "study.model.features=[rmssd,min_rr]",
        "study.shifted=15",
        "study.missed=[1,9]",
    )
    printed = evaluate("study=interference", *holter, *settings, "hydra.run.dir=out", by_hydra=True)
    table = pd.read_csv(tmp_path / "out" / "interference.csv").set_index(["feature", "experiment", "beats"])
    assert len(table) == 10
    assert table["accuracy"]["rmssd", "original", 0] > 0.95
    # A missed beat makes a regular rhythm look irregular, but leaves its shortest interval as it was.
    assert table["specificity"]["rmssd", "B", 1] < 0.3
    assert table["specificity"]["min_rr", "B", 9] > 0.95
    assert f"{100 * table['accuracy']['rmssd', 'B', 9]:.1f}" in printed.out
    assert "at most about 990" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
