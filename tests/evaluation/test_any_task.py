"""`afnet evaluate` for models with classes of their own, several labels and several leads."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from omegaconf import OmegaConf

from afnet.cli.hydra.configs import CONFIG_FOLDER
from afnet.cli.main import main
from afnet.datasets import demo
from afnet.datasets.simulator import simulate
from afnet.errors import AfnetError
from afnet.evaluation.matching import match_channels
from afnet.features.extractor import ONE_LEAD, LeadLayout
from afnet.models.file import load_pipeline
from afnet.reports.drawing import run_figures
from afnet.settings.evaluation import EvaluateSettings
from afnet.workflows.evaluate import evaluate as run_evaluation

FS, RECORDS = 100, 36
RHYTHMS = {"N": "sinus", "A": "fib", "O": "odd"}
SEVERAL = {"N": "calm", "A": "fib;wild", "O": "wild"}
FOREST = "model=forest model.features=rr_time model.estimator.n_estimators=15"
FIXED = "cv.column=part cv.test=[2] cv.validation=[1]"
SPLIT = "000000111222"


def kind(number):
    return "NAO"[number % 3]


def write_labels(path, label_of, numbers=range(RECORDS), *, split=False):
    rows = [f"r{n},{label_of(n)},p{n}" + f",{SPLIT[n % len(SPLIT)]}" * split for n in numbers]
    path.write_text("\n".join(["record,label,person" + ",part" * split, *rows]))
    return path


@pytest.fixture(scope="module", autouse=True)
def skip_slow_steps():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("afnet.metrics.predictions.BOOTSTRAP_RESAMPLES", 20)
        for name in ("roc", "precision_recall", "reliability", "fold_spread"):
            patch.setattr(run_figures, name, lambda *arguments: "")
        yield


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """Records, of which the last six trained nothing and r41 is flat, and three runs."""
    root = tmp_path_factory.mktemp("any_task")
    (root / "ecgs").mkdir()
    for n in range(RECORDS + 6):
        signal = simulate(kind(n), seconds=15, fs=FS, seed=n).signal
        np.save(root / "ecgs" / f"r{n}", signal * (n != RECORDS + 5))
    folder = f"data=folder data.root={root}/ecgs data.fs={FS} data.unit=mV data.classes=auto {FOREST}"
    one = write_labels(root / "one.csv", lambda n: RHYTHMS[kind(n)], split=True)
    several = write_labels(root / "several.csv", lambda n: SEVERAL[kind(n)])
    for name, settings in {
        "one": f"{folder} data.labels={one} data.roles.af=fib {FIXED}",
        "several": f"{folder} data.labels={several} data.multi_label=true cv.folds=2",
        "leads": "data.records=16 data.channels=[V1,II] model=resnet model.epochs=1 cv.folds=2",
    }.items():
        with pytest.raises(SystemExit, match="0"):
            main(["train", *settings.split(), "loggers=[]", f"hydra.run.dir={root / name}"])
    return root


@pytest.fixture
def evaluate(root, tmp_path):
    """Evaluate a run, on the folder if there are labels. Returns the output folder and the outcome."""

    def run(name, *words, label_of=None, numbers=range(RECORDS, RECORDS + 6), labels=None, data=None):
        config, output = OmegaConf.load(f"{CONFIG_FOLDER}/evaluate.yaml"), tmp_path / "out"
        if label_of or labels or data:
            config.data = OmegaConf.load(f"{CONFIG_FOLDER}/data/{data or 'folder'}.yaml")
        if label_of or labels:
            labels = labels or write_labels(tmp_path / "labels.csv", label_of, numbers)
            config.data.merge_with({"root": f"{root}/ecgs", "labels": str(labels), "fs": FS, "unit": "mV"})
        config.merge_with_dotlist([f"run={root / name}", f"output={output}", "overwrite=true", *words])
        return output, run_evaluation(EvaluateSettings.of(OmegaConf.to_container(config)))

    return run


def stored(folder, name):
    return json.loads((folder / f"{name}.json").read_text())


def predictions_in(folder):
    return pd.read_csv(folder / "predictions.csv", dtype=str, keep_default_na=False).set_index("record")


def test_classes_are_matched_by_name_and_may_be_only_some(evaluate):
    output, outcome = evaluate("one", label_of=lambda n: RHYTHMS[kind(n)])
    whole = predictions_in(output)
    assert stored(output, "evaluation")["task"]["classes"] == ["fib", "odd", "sinus"]
    assert stored(output, "evaluation")["warnings"] == []
    assert whole.loc["r41", ["label", "predicted", "p_fib"]].tolist() == ["odd", "", ""]
    assert stored(output, "metrics")["accuracy"] == (whole["label"] == whole["predicted"]).mean()
    assert outcome.lines[1].startswith("macro F1 ")

    for words, numbers in ([], [36, 37]), ([], [37, 40]), (["data.classes=[SINUS,FIB]"], [36, 37]):
        evaluate("one", *words, label_of=lambda n: RHYTHMS[kind(n)].upper(), numbers=numbers)
        pd.testing.assert_frame_equal(predictions_in(output), whole.loc[[f"r{n}" for n in numbers]])


def test_a_metric_that_the_labels_leave_undefined_is_named(evaluate):
    output, _ = evaluate("one", "metric=auroc", label_of=lambda n: "fib", numbers=[37, 40])
    assert stored(output, "metrics")["score"] is None
    assert "leave macro_auroc undefined" in (output / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("run", "words", "label", "message"),
    [
        ("one", [], "flutter", r"does not know: flutter \(first in r36 \(line 2\)\)"),
        ("several", [], "fib;flutter", "does not know: flutter"),
        ("one", ["data.multi_label=true"], "fib;odd", "predicts exactly one"),
        ("several", ["data.binary=true"], "A", "needs a class that means AF"),
        ("one", ["metric=challenge"], "fib", "needs the classes N, A, O and ~"),
    ],
)
def test_labels_that_cannot_score_the_model_are_refused(evaluate, tmp_path, run, words, label, message):
    other = "N" if label == "A" else "fib"
    with pytest.raises(AfnetError, match=message):
        evaluate(run, *words, label_of=lambda n: label if n == RECORDS else other)
    assert not (tmp_path / "out").exists()


def test_stored_thresholds_decide_and_unlabelled_classes_are_unknown(evaluate, root, tmp_path):
    task = load_pipeline(root / "several" / "model.afnet")[0].task
    output, _ = evaluate("several", label_of=lambda n: SEVERAL[kind(n)])
    whole = predictions_in(output)
    probabilities = whole[list(task.columns)].replace("", "nan").to_numpy(np.float32)
    assert whole["predicted"].tolist() == task.decode(probabilities >= np.array(task.thresholds))
    assert stored(output, "evaluation")["task"]["thresholds"] == list(task.thresholds)

    (tmp_path / "columns.csv").write_text(
        "record,wild,fib\n" + "".join(f"r{n},0,{n % 2}\n" for n in range(36, 42))
    )
    for labels, expected in (
        ({"label_of": lambda n: "fib" * (n % 2)}, ["calm?;wild?", "calm?;fib;wild?"]),
        ({"labels": tmp_path / "columns.csv"}, ["calm?", "calm?;fib"]),
    ):
        evaluate("several", **labels)
        table = predictions_in(output)
        assert table["label"].tolist() == 3 * expected
        pd.testing.assert_frame_equal(table.drop(columns="label"), whole.drop(columns="label"))
        assert stored(output, "metrics")["specificity"]["calm"] is None
        assert "does not label calm" in stored(output, "evaluation")["notes"][0]


@pytest.mark.parametrize("model", ["one", "one/model.afnet"])
def test_a_fixed_split_s_test_rows_did_not_train_its_model(evaluate, root, model):
    output, _ = evaluate(model, labels=root / "one.csv")
    score = stored(root / "one", "metrics")["score"]
    warning, *unused = stored(output, "evaluation")["warnings"]
    assert unused == ["These columns of the label file are not used: part."] * (model != "one")
    assert f"of 36 records, 27 are training records. The other 9 records score {score:.3f}" in warning


def test_the_af_role_scores_binary_data(evaluate):
    output, _ = evaluate("one", label_of=lambda n: RHYTHMS[kind(n)])
    own = predictions_in(output)
    evaluate("one", "data.binary=true", label_of=kind)
    table = predictions_in(output)
    assert table["label"].tolist() == list("NANNAN")
    assert table["predicted"].tolist() == [{"fib": "A", "": "~"}.get(name, "N") for name in own["predicted"]]
    assert "A" in table["predicted"].tolist()
    assert table["p_A"][:5].tolist() == own["p_fib"][:5].tolist()


@pytest.mark.parametrize(("run", "records"), [("one", 9), ("several", RECORDS)])
def test_stress_repeats_the_run_on_the_rows_that_it_tested(evaluate, root, run, records):
    output, outcome = evaluate(run, "stress=missed", "severity.shares=0.9")
    clean, stressed = outcome.rows
    metrics, facts = stored(root / run, "metrics"), stored(output, "evaluation")
    assert (facts["data"]["records"], facts["warnings"]) == (records, [])
    for key in ("score", "accuracy", "macro_sensitivity"):
        assert clean[key] == pytest.approx(metrics[key])
    assert stressed["score"] < clean["score"] and stressed["unreadable"] > clean["unreadable"]
    page = re.sub(r"(?s)<style>.*</style>|<[^>]*>", " ", (output / "report.html").read_text(encoding="utf-8"))
    assert not re.search(r"\bAF\b|~|too noisy", page)


def test_a_model_of_several_leads_takes_them_by_name(evaluate):
    data = "data.records=8", "data.seed=3"
    output, _ = evaluate("leads", *data, data="demo")
    expected = predictions_in(output)
    assert stored(output, "evaluation")["leads"]["channels"] == ["V1", "II"]
    evaluate("leads", *data, "data.channels=[ii,V6,v1]", data="demo")
    pd.testing.assert_frame_equal(predictions_in(output), expected)
    with pytest.raises(AfnetError, match="does not give it V1"):
        evaluate("leads", *data, "data.channels=[II,V6]", data="demo")


def test_a_raw_lead_model_is_stressed_by_noise_alone(evaluate, root, synthetic_noise):
    with pytest.raises(AfnetError, match="reads only raw leads"):
        evaluate("leads", "stress=beats")
    output, outcome = evaluate("leads", "stress=all", "severity.snr_db=-20")
    assert [row["stress"] for row in outcome.rows] == ["none", "bw", "em", "ma"]
    assert outcome.rows[0]["score"] == pytest.approx(stored(root / "leads", "metrics")["score"])
    assert stored(output, "evaluation")["warnings"] == []


def test_optional_leads_are_gaps_and_one_channel_is_a_single_lead():
    dataset = demo.load(records=1, channels=["II"])
    lead = dataset.records[0].load()[0]
    padded, (note,) = match_channels(LeadLayout(["I", "II"], optional=True), dataset)
    np.testing.assert_array_equal(padded.records[0].load(), [np.full_like(lead, np.nan), lead])
    assert "lacks I." in note
    single, _ = match_channels(ONE_LEAD, dataset)
    np.testing.assert_array_equal(single.records[0].load(), lead, strict=True)
    assert match_channels(LeadLayout(["ii"]), single)[0].records[0].load().shape == (1, len(lead))
    with pytest.raises(AfnetError, match="does not give it II"):
        match_channels(LeadLayout(["II"]), replace(single, records=[replace(single.records[0], lead="I")]))
