"""Prediction with models of other tasks and of several leads, from files and from Python."""

import csv
import io
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
import xgboost

import afnet
from afnet.datasets.simulator import simulate
from afnet.features.catalog import families_of, resolve
from afnet.features.extractor import LeadLayout
from afnet.learners.boosting import booster_as_tensors
from afnet.models.classifiers import NetworkClassifier, OneVsRest, TableClassifier
from afnet.models.crops import OverlappingCrops
from afnet.models.file import save_pipeline
from afnet.models.pipeline import Pipeline
from afnet.models.resnet import ResNet
from afnet.strips import predictor
from afnet.task import Task

FS, LEADS = 250, ["I", "II", "aVR"]
SPEEDS = Task.of(["slow <b>", "usual", "fast"])
TAGS = replace(Task.of(["fast", "tall"], multi_label=True), thresholds=(0.6, 0.7))
BUILT_IN_WORDS = re.compile(r"\bAF\b|fibrillation|Too noisy|too noisy|p_noise|Other rhythm|~")


def pulses(bpm, height=1.0):
    times = np.arange(10 * FS) / FS
    beats, noise = np.arange(0.4, 10, 60 / bpm), np.random.default_rng(0).normal(0.1, 0.01, len(times))
    return np.round(height * np.exp(-(((times[:, None] - beats) / 0.015) ** 2)).sum(1) + noise, 3)


def three_leads(seed=0):
    signals = [simulate("N", seconds=10, fs=FS, seed=seed + lead).signal for lead in range(3)]
    return np.round(np.stack(signals), 3).astype(np.float32)


def write_leads(name, leads, unit="mV"):
    table = pd.DataFrame({f"{lead} ({unit})": signal for lead, signal in leads.items()})
    table.insert(0, "time (s)", np.arange(len(table)) / FS)
    table.to_csv(name, index=False)


def save(folder, task, classifier, families, layout=None):
    leads = layout and layout.to_json()
    pipeline = Pipeline(float(FS), "shannon", families, classifier, None, task.to_json(), leads)
    save_pipeline(pipeline, folder / "model.afnet", {"model": "test", "data": {"name": "own"}})
    return folder / "model.afnet"


@pytest.fixture(scope="module")
def trees(tmp_path_factory):
    """Trees that read the heart rate and the height: of one label, of several, and of two leads."""
    rates, heights = np.tile([45, 50, 70, 75, 120, 130], 4), np.repeat([1, 1.1, 3, 3.1], 6)
    table = afnet.extract_features(list(map(pulses, rates, heights)), FS, detector="shannon").to_numpy()
    features = resolve("core36")
    families = {name: {} for name in families_of(features)}

    def fit(labels, x=table):
        settings = {"objective": "multi:softprob", "num_class": labels.max() + 1, "min_child_weight": 0}
        return booster_as_tensors(xgboost.train(settings | {"nthread": 1}, xgboost.DMatrix(x, labels), 8), x)

    speeds = np.digitize(rates, [60, 100])
    tags = OneVsRest([fit(1 * (rates > 100)), fit(1 * (heights > 2))])
    second_lead = fit(speeds, np.c_[np.zeros_like(table), table])
    kinds = {
        "speeds": (SPEEDS, fit(speeds), None),
        "tags": (TAGS, tags, None),
        "leads": (SPEEDS, second_lead, LeadLayout(LEADS, ["II", "aVR"])),
    }
    return {
        name: save(
            tmp_path_factory.mktemp(name),
            task,
            TableClassifier(features, estimator, range(len(task.classes)), outputs=len(task.classes)),
            families,
            layout,
        )
        for name, (task, estimator, layout) in kinds.items()
    }


@pytest.fixture(scope="module")
def resnet(tmp_path_factory):
    """Save an untrained network, whose result depends on every lead, their order and their size."""

    def make(channels=LEADS, optional=False):
        torch.manual_seed(0)
        network = OverlappingCrops(ResNet(len(channels) or 1, [8], outputs=3), 250)
        for weights in network.parameters():
            weights.data *= 3
        classifier = NetworkClassifier(resolve("raw_leads"), network, range(3), 3)
        layout = LeadLayout(channels, channels, optional)
        return save(tmp_path_factory.mktemp("resnet"), SPEEDS, classifier, {"raw_leads": {}}, layout)

    return make


def probabilities(table):
    return pd.DataFrame(table).filter(regex="^p_").to_numpy(float)


def from_files(run, *arguments):
    result = run("predict", *arguments, "--format", "json")
    assert result.status == 0, result.err
    return json.loads(result.out)


def visible_text(path):
    return re.sub(r"<style>.*?</style>|<[^>]*>", " ", Path(path).read_text("utf-8"), flags=re.S)


def test_a_model_predicts_its_own_classes_and_nothing_for_a_flat_line(trees):
    model = afnet.load_model(trees["speeds"])
    table = model.predict([pulses(47), pulses(72), pulses(125), np.zeros(2500)], FS)
    assert model.classes == SPEEDS.classes
    assert list(table.columns) == ["predicted", "p_slow <b>", "p_usual", "p_fast"]
    assert table.predicted[:3].tolist() == list(SPEEDS.classes)
    assert table.iloc[3].isna().all() and not table.iloc[:3].isna().any(axis=None)
    assert model.predict([], FS).shape == (0, 4)


def test_no_class_differs_from_no_prediction_in_every_format(run, trees):
    signals = {"a": pulses(125, 3), "b": pulses(72), "c": np.zeros(2500), "d": pulses(72, 3)}
    table = afnet.load_model(trees["tags"]).predict(list(signals.values()), FS)
    assert table.predicted.fillna("missing").tolist() == ["fast;tall", "", "missing", "tall"]
    for name, signal in signals.items():
        write_leads(f"{name}.csv", {"ECG": signal})
    command = *(f"{name}.csv" for name in signals), "--model", trees["tags"]
    rows = from_files(run, *command)
    assert [row["predicted"] for row in rows] == ["fast;tall", "", None, "tall"]
    np.testing.assert_allclose(probabilities(rows), probabilities(table), atol=1e-6)
    written = list(csv.DictReader(io.StringIO(run("predict", *command, "--format", "csv").out)))
    assert [(row["predicted"], bool(row["p_fast"])) for row in written[1:3]] == [("", True), ("", False)]
    assert run("predict", *command, "--format", "answers").out == '"a","fast;tall"\nb,\nc,?\nd,tall\n'
    console = run("predict", *command)
    assert re.search(r"\nb +none of the classes .*\nc +cannot tell +- +-\n", console.out)
    assert "1 of 4 records" in console.err


def test_the_models_own_thresholds_decide(trees, tmp_path):
    pipeline = afnet.load_model(trees["tags"]).pipeline
    model = save(
        tmp_path, replace(TAGS, thresholds=(0.0, 1.0)), pipeline.classifier, pipeline.extractor.settings
    )
    assert afnet.load_model(model).predict(pulses(72, 3), FS).predicted[0] == "fast"


def test_all_leads_are_averaged_without_the_unreadable_ones(run, trees):
    leads = {"I": pulses(125), "II": np.zeros(2500), "V1": pulses(125, 3)}
    write_leads("a.csv", leads)
    write_leads("flat.csv", {"I": np.zeros(2500), "II": np.zeros(2500)})
    model = afnet.load_model(trees["tags"])
    mean = probabilities(model.predict([leads["I"], leads["V1"]], FS)).mean(0)
    fused, flat = from_files(run, "a.csv", "flat.csv", "--model", trees["tags"], "--lead", "all")
    assert (fused["predicted"], fused["lead"], flat["predicted"], flat["lead"]) == (
        "fast",
        "I+V1",
        None,
        "none",
    )
    from_array = model.predict(np.stack(list(leads.values())), FS, leads=list(leads))
    for table in ([fused], model.predict(afnet.read("a.csv", lead="all")), from_array):
        np.testing.assert_allclose(probabilities(table), [mean], atol=1e-6)


@pytest.mark.parametrize(
    ("kind", "options", "words"),
    [
        ("speeds", [], ["slow &lt;b&gt;", "against", "Lorenz", "gets no prediction by rule"]),
        ("tags", ["--lead", "all"], ["Threshold", "0.700", "its absence", "None of the classes"]),
        ("leads", [], ["@aVR", "other leads that the model reads (2)", "s of II"]),
        ("resnet", [], ["detects no beats", "flat or too short"]),
    ],
)
def test_the_report_speaks_of_the_models_own_task(run, trees, resnet, kind, options, words):
    for name, signal in {"a": pulses(47), "b": pulses(125, 3), "flat": np.zeros(2500)}.items():
        write_leads(f"{name}.csv", dict.fromkeys(LEADS, signal))
    model = trees.get(kind) or resnet()
    result = run("predict", "a.csv", "b.csv", "flat.csv", "--model", model, "--report", "r.html", *options)
    text = visible_text("r.html")
    assert result.status == 0 and not BUILT_IN_WORDS.search(text + result.out + result.err)
    assert [word for word in [*words, "Cannot tell"] if word not in text] == []


def test_episodes_refuse_another_task_and_several_leads(run, trees, tmp_path):
    write_leads("a.csv", {"II": pulses(72)})
    result = run("episodes", "a.csv", "--model", trees["speeds"])
    assert result.status == 1 and "this task has slow <b>, usual, fast" in result.err
    network = NetworkClassifier(resolve("raw_leads"), OverlappingCrops(ResNet(3, [8]), 250), range(4))
    model = save(tmp_path, Task.from_json(None), network, {"raw_leads": {}}, LeadLayout(LEADS, LEADS))
    with pytest.raises(afnet.AfnetError, match="reads the leads I, II, aVR together"):
        afnet.find_episodes("a.csv", model=afnet.load_model(model))


def test_info_describes_a_model(run, trees, resnet):
    tags, network = json.loads(run("info", trees["tags"], resnet(optional=True), "--format", "json").out)
    assert (tags["classes"], tags["thresholds"], tags["detector"]) == ("fast, tall", "0.6, 0.7", "shannon")
    assert (network["leads"], network["detector"]) == ("I, II, aVR (any may be missing)", None)
    assert "no prediction" in run("info", trees["tags"]).out
    assert "separate commands" in run("info", trees["tags"], "a.csv").err


def test_every_form_of_the_same_leads_gets_the_same_prediction(run, resnet):
    x, model = three_leads(), afnet.load_model(resnet())
    expected = model.pipeline(torch.from_numpy(x)[None], torch.tensor([x.shape[1]])).numpy()
    named = {"AVR": x[2], "V5": x[0] + x[1], "ECG II": x[1], "lead_i": x[0]}
    write_leads("a.csv", named)
    write_leads("micro.csv", {name: 1000 * signal for name, signal in named.items()}, "uV")
    np.save("rows.npy", x[::-1])
    leads = afnet.read("a.csv", lead="all")
    tables = [
        *(model.predict(form, FS) for form in (x, x.T, x[None], x.T[None], [x], list(x), x.tolist(), named)),
        *(model.predict(form, FS) for form in (torch.tensor(x), pd.DataFrame(x.T), pd.DataFrame(named))),
        model.predict(pd.DataFrame(named).T, FS),
        model.predict(pd.DataFrame(named).assign(note="text"), FS),
        model.predict(np.pad(x, ((0, 0), (50, 400))), FS),
        model.predict(x[::-1], FS, leads=["avr", "DII", "DI"]),
        *(model.predict(form) for form in (leads, [leads], list(leads), iter([leads]))),
        from_files(run, "a.csv", "--model", model.path),
        from_files(run, "micro.csv", "--model", model.path, "--lead", "all"),
        from_files(run, "rows.npy", "--model", model.path, "--fs", FS, "--lead-names", "aVR,II,I"),
    ]
    for number, table in enumerate(tables):
        np.testing.assert_allclose(probabilities(table), expected, atol=1e-5, err_msg=f"form {number}")
    assert not np.allclose(probabilities(model.predict(x[::-1], FS)), expected, atol=1e-3)
    assert model.predict(leads).lead[0] == "I+II+aVR" and "lead" not in tables[0]


def test_many_records_keep_their_order_across_groups(resnet, monkeypatch):
    model, records = afnet.load_model(resnet()), [three_leads(3 * n)[:, : 2500 - 300 * n] for n in range(5)]
    alone = np.concatenate([probabilities(model.predict(record, FS)) for record in records])
    monkeypatch.setattr(predictor, "GROUP_SAMPLES", 12_000)
    np.testing.assert_allclose(probabilities(model.predict(records, FS)), alone, atol=1e-5)
    assert model.predict(np.empty((0, 3, 2500)), FS).shape == (0, 4)


def test_a_missing_lead_is_named(run, resnet):
    x, path = three_leads(), resnet()
    write_leads("a.csv", {"I": x[0], "II": x[1], "aVL": x[2]})
    np.save("rows.npy", x)
    assert "a.csv: lacks the lead aVR" in run("predict", "a.csv", "--model", path).err
    assert "--lead-names" in run("predict", "rows.npy", "--fs", FS, "--model", path).err
    assert "Leave out --lead" in run("predict", "a.csv", "--model", path, "--lead", "II").err
    assert "gives 2 names" in run("predict", "a.csv", "--model", path, "--lead-names", "I,II").err
    renamed = run("predict", "a.csv", "--model", path, "--lead-names", "I,II,aVR")
    assert renamed.status == 0 and "are renamed" in renamed.err


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (lambda x: [x, {"I": x[0], "II": x[1]}], {}, "Record 1 lacks the lead aVR"),
        (lambda x: x[:2], {}, r"shape \(2, 2500\), and should have 3 leads"),
        (lambda x: x[0], {}, "should have 3 leads"),
        (lambda x: x, {"leads": ["I", "II", "V1"]}, "lacks the lead aVR"),
        (lambda x: x, {"leads": ["I", "i", "aVR"]}, "each lead once"),
        (lambda x: {"lead I": x[0], "ECG I": x[0], "II": x[1], "aVR": x[2]}, {}, "lead I more than once"),
        (lambda x: {"I": x[0], "II": "text", "aVR": x[2]}, {}, "lead II, must be one row of numbers"),
        (lambda x: np.tile(x, 40), {}, "Record 0 lasts 6.7 minutes"),
        (lambda x: x, {"fs": None}, "Give fs"),
        (lambda x: "a.csv", {}, "Pass the ECGs as arrays"),
        (
            lambda x: [[afnet.Recording("a", FS + n, x[n], LEADS[n]) for n in range(3)]],
            {"fs": None},
            "I at 250 Hz and II at 251 Hz",
        ),
    ],
)
def test_bad_leads_get_a_clear_error(resnet, make, options, message):
    with pytest.raises(afnet.AfnetError, match=message):
        afnet.load_model(resnet()).predict(make(three_leads()), **{"fs": FS} | options)


def test_a_model_that_trained_with_dropped_leads_takes_any_of_them(run, resnet):
    x, model = three_leads(), afnet.load_model(resnet(optional=True))
    write_leads("all.csv", dict(zip(LEADS, x, strict=True)))
    write_leads("one.csv", {"II": x[1]})
    x[[0, 2]] = np.nan
    expected = probabilities(model.predict(x, FS))
    assert np.isfinite(expected).all() and afnet.load_model(resnet()).predict(x, FS).predicted.isna().all()
    chosen = from_files(run, "all.csv", "--model", model.path, "--lead", "ii")
    for table in (chosen, from_files(run, "one.csv", "--model", model.path), model.predict({"II": x[1]}, FS)):
        np.testing.assert_allclose(probabilities(table), expected, atol=1e-5)
    assert chosen[0]["lead"] == "II"
    assert run("predict", "one.csv", "--model", model.path, "--report", "r.html").status == 0
    assert "s of II" in visible_text("r.html") and "is missing" in visible_text("r.html")
    with pytest.raises(afnet.AfnetError, match="lacks the leads I, II, aVR"):
        model.predict({"V1": x[1]}, FS)


def test_a_model_of_unnamed_leads_warns_that_it_goes_by_position(resnet):
    x, model = three_leads(), afnet.load_model(resnet(["0", "1", "2"]))
    with pytest.warns(UserWarning, match="their own order"):
        assert model.predict(dict(zip(LEADS, x, strict=True)), FS).equals(model.predict(x, FS))


def test_masks_units_and_amplitudes_are_checked_for_several_leads(run, resnet):
    x, model = three_leads(), afnet.load_model(resnet())
    masked = np.ma.masked_array(x.copy())
    masked[1, 500:900] = 99
    masked[1, 500:900] = np.ma.masked
    for form in (masked, list(masked), masked[None]):
        assert model.predict(form, FS).equals(model.predict(masked.filled(np.nan), FS))
    with pytest.warns(UserWarning, match="Check the unit"):
        model.predict(1000 * x, FS)
    np.save("counts.npy", 1000 * x)
    command = "predict", "counts.npy", "--fs", FS, "--model", model.path, "--lead-names", "I,II,aVR"
    assert "no known unit" in run(*command).err and run(*command, "--unit", "uV").status == 0


def test_a_network_over_one_raw_lead_needs_no_beats(run, resnet):
    wave = np.round(np.sin(np.arange(2500) / 200), 3)
    write_leads("a.csv", {"ECG": wave})
    table = afnet.load_model(resnet([])).predict(wave, FS)
    rows = from_files(run, "a.csv", "--model", resnet([]), "--report", "r.html")
    assert table.predicted[0] in SPEEDS.classes
    np.testing.assert_allclose(probabilities(rows), probabilities(table), atol=1e-5)
