"""Reports and summaries of tasks and splits other than the built-in ones, over made-up predictions."""

import html
import re
from dataclasses import replace

import numpy as np
import pytest

from afnet.cli.printing.train_summary import run_summary, sweep_summary
from afnet.datasets.records import Record
from afnet.metrics.classification import classification_metrics
from afnet.metrics.predictions import Predictions
from afnet.reports.comparison import Comparison
from afnet.reports.run import write_run_report
from afnet.reports.stored_results import read_records, read_results
from afnet.runs.examples import Examples
from afnet.runs.run_folder import RunFolder
from afnet.runs.split import TRAINING_ONLY, VALIDATION, Split
from afnet.task import Task

RECORDS = 120
AWKWARD = ("0", "1", "-1", "NA", "=1+1", "'q", 'a,"b"', "<script>$\\x$", "_心房", "nan")
BUILT_IN_WORDS = r"\bAF\b|~|[Tt]oo noisy|Challenge|fibrillation"
FIXED = Split(np.resize([TRAINING_ONLY, TRAINING_ONLY, 0, VALIDATION, 0], RECORDS), "part", ["c"], fixed=True)
BY_SITE = Split(np.arange(RECORDS) // 40, "site", ["Bonn", "Lyon", "Oslo"])


@pytest.fixture(autouse=True)
def few_resamples(monkeypatch):
    monkeypatch.setattr("afnet.metrics.predictions.BOOTSTRAP_RESAMPLES", 50)


def made_up(task, skill=2.0, seed=0):
    """Predictions for labels that are the same for every seed."""
    shape = RECORDS, len(task.classes)
    targets = np.eye(shape[1], dtype=np.float32)[np.arange(RECORDS) % shape[1]]
    if task.multi_label:
        targets = (np.random.default_rng(99).random(shape) < 0.3).astype(np.float32)
    odds = np.exp(skill * (targets - 0.5) + np.random.default_rng(seed).normal(size=shape))
    probabilities = odds / (1 + odds if task.multi_label else odds.sum(1, keepdims=True))
    return Predictions.of(task, targets, probabilities.astype(np.float32))


def write_run(path, predictions, split=None, *, facts=None, details=None, **extra_metrics):
    task, rows = predictions.task, np.arange(len(predictions))
    split = split or Split(rows // 2 % 3)
    records = [
        Record(f"r{i}", label, f"p{i}", 100, 1) for i, label in enumerate(task.decode(predictions.targets))
    ]
    examples = Examples.scored(records, {"readable": predictions.answered}, rows, rows.astype(str), task)
    data = {"name": "made", "credit": "", "binary": False, "simulated": False, "records": len(rows)}
    usual = {"afnet": "0", "model": "m", "data": data, "task": task.to_json(), "settings": {}}
    folder, tested = RunFolder(path), predictions[split.tested]
    folder.begin(usual | ({"split": split.facts()} if split.column else {}) | (facts or {}), "")
    folder.write_predictions(examples, tested, split)
    folder.write_json("details.json", {"mistakes": []} | (details or {}))
    metrics = classification_metrics(tested, rows[split.tested], split.folds[split.tested])
    folder.write_json("metrics.json", metrics | {"unreadable": int((~tested.answered).sum())} | extra_metrics)
    return folder


def text_of(path):
    page = re.sub(r"(?s)<style>.*</style>|</?bdi>", "", path.read_text(encoding="utf-8"))
    return html.unescape(" ".join(re.sub(r"<[^>]*>", " ", page).split()))


def report_text(folder):
    return text_of(write_run_report(folder))


def with_gaps(predictions):
    """Record 2 is unlabelled, and record 4 got no prediction."""
    targets, probabilities = predictions.targets.copy(), predictions.probabilities.copy()
    targets[2], probabilities[4] = np.nan, np.nan
    return Predictions.of(predictions.task, targets, probabilities)


@pytest.mark.parametrize("multi_label", [False, True])
@pytest.mark.parametrize("classes", [AWKWARD, ("0", "1")])
def test_stored_predictions_are_read_back_under_any_names(tmp_path, classes, multi_label):
    written = with_gaps(made_up(Task.of(classes, multi_label)))
    written.targets[7, 1 if multi_label else 0] = np.nan if multi_label else 0.5
    folder = write_run(tmp_path, written, FIXED)
    read, expected = read_results(folder).predictions, written[FIXED.tested]
    np.testing.assert_array_equal(read.targets, expected.targets)
    np.testing.assert_array_equal(read.decisions, expected.decisions)
    np.testing.assert_allclose(read.probabilities, expected.probabilities, atol=1e-7)
    assert read_records(folder)["fold"].tolist() == FIXED.folds.tolist()


def test_a_single_label_report_follows_its_task(tmp_path):
    predictions = with_gaps(made_up(Task.of(("left", "right"))))
    mistake = {"record": "r0", "label": "left", "predicted": "right", "probabilities": [0.2, 0.8]}
    mistake |= {"fs": 100, "signal": [0.0, 1.0] * 50, "beats": [], "lead": "V1"}
    details = {"mistakes": [mistake], "importance": {"mean_rr@V1": 0.6, "base_p_left": 0.3, "afev": 0.1}}
    facts = {"warnings": ["Nobody is named."], "leads": {"channels": ["II", "V1"], "feature_leads": ["V1"]}}
    folder = write_run(tmp_path, predictions, BY_SITE, details=details, facts=facts)
    text, metrics = report_text(folder), folder.read_json("metrics.json")
    low, high = metrics["intervals"]["auroc"]["left"]
    for expected in (
        f"Macro F1 {predictions.score():.3f} 95%",
        f"left 59 {metrics['auroc']['left']:.3f} {low:.3f} to {high:.3f}",
        "Label left right No prediction left {} ".format(metrics["confusion"][0][0]),
        "Lyon 40",
        "1 more record",
        "Nobody is named.",
        "2 leads together: II, V1. Its handcrafted features come from V1.",
        "r0 lead V1, labelled left, predicted right (80.0%)",
        "Lead V1: Mean RR interval. mean_rr@V1",
        "probability of class left.",
    ):
        assert expected in text
    assert "Triangles" not in text
    assert not re.search(BUILT_IN_WORDS, text + run_summary(tmp_path))
    assert re.search(r"Macro F1 +0.*\n(.*\n)*No prediction +1 ", run_summary(tmp_path))


def test_a_fixed_multi_label_report_gives_sets_and_thresholds_and_no_folds(tmp_path):
    task = Task.of(("MI", "CD"), multi_label=True)
    predictions = made_up(replace(task, thresholds=(0.3, 0.6)))
    predictions.targets[2, 1] = np.nan
    mistake = {"record": "r2", "label": "MI", "predicted": "CD", "probabilities": [0.1, 0.7]}
    mistake |= {"fs": 100, "signal": [0.0, 1.0], "beats": []}
    folder = write_run(
        tmp_path,
        predictions,
        FIXED,
        facts={"task": task.to_json(), "settings": {"cv.test": ["c"], "cv.validation": "b"}},
        details={"mistakes": [mistake], "importance": {"mean_rr": 1}},
        thresholds=[{"MI": 0.3, "CD": 0.6}],
        validation_score=0.876,
    )
    text, tested = report_text(folder), predictions[FIXED.tested]
    hits = ((tested.targets[:, 0] == 1) & (tested.probabilities[:, 0] >= 0.3)).sum()
    for expected in (
        f"Macro AUROC {tested.score():.3f}",
        "Training every other 48 Validation b 24 0.876 Test c 48",
        f"MI 0.300 {hits} ",
        "highest F1 on the validation set",
        "Label unknown",
        "labelled MI; missed MI (10.0%); wrongly predicted CD (70.0%)",
    ):
        assert expected in text
    assert not re.search(f"{BUILT_IN_WORDS}|[Ff]old", text + run_summary(tmp_path).split("Report")[0])
    assert "48 test records, whose part is c" in run_summary(tmp_path)
    assert "0.876" in run_summary(tmp_path)


@pytest.mark.parametrize("count", [30, 60])
def test_many_and_hostile_classes_are_escaped_and_summarised(tmp_path, count):
    classes = (*AWKWARD, *(f"{'long ' * 20}{n}" for n in range(count - len(AWKWARD))))
    folder = write_run(tmp_path, made_up(Task.of(classes)), replace(BY_SITE, fold_names=AWKWARD[-3:]))
    text = report_text(folder)
    assert "<script" not in folder.report.read_text(encoding="utf-8")
    assert all(name in text for name in classes)
    assert f"the other {count - 5} are grey" in text
    assert "The commonest confusions" in text
    assert ("only in metrics.json" in text) == (count == 60)


def test_folds_with_one_class_have_no_auroc_and_are_still_reported(tmp_path):
    task = replace(Task.of(("a", "b")), metric="macro_auroc")
    folder = write_run(tmp_path, made_up(task), Split(np.arange(RECORDS) % 2, "site", ["x", "y"]))
    assert "undefined in 2 folds" in report_text(folder)


def test_runs_with_different_main_metrics_are_ranked_by_one(tmp_path):
    task = Task.of("abc")
    weak, strong = made_up(replace(task, metric="macro_auroc"), 1.5, seed=1), made_up(task, 2)
    assert weak.score() > strong.score() > weak.score("macro_f1")  # Their own scores would rank them wrongly.
    backwards = (x[:, ::-1] for x in (strong.targets, strong.probabilities))
    paths = [write_run(tmp_path / "weak", weak).path, tmp_path / "strong"]
    write_run(paths[1], Predictions.of(Task.of("cba"), *backwards))
    for named, metric in ((None, "macro_f1"), ("macro_auprc", "macro_auprc")):
        comparison = Comparison.of(paths, metric=named)
        best, other = comparison.rows
        assert (best["run"], best["metric"], other["cohort"]) == ("strong", metric, 0)
        assert [best["score"], other["score"]] == pytest.approx([strong.score(metric), weak.score(metric)])
        assert other["score_interval"][0] < other["score"] < other["score_interval"][1]
        assert other["difference_interval"][0] < other["difference"] < other["difference_interval"][1]
        assert ["ranked by macro F1" in note for note in comparison.notes] == [True] * (named is None)


def test_a_ranking_on_a_fixed_test_set_says_so_and_shows_validation(tmp_path):
    task = Task.of("ab", multi_label=True)
    paths = [
        write_run(tmp_path / name, made_up(task, skill), FIXED, validation_score=score, thresholds=[]).path
        for name, skill, score in (("lucky", 3, 0.611), ("sound", 1, 0.722))
    ]
    comparison = Comparison.of(paths)
    comparison.write(tmp_path / "report.html")
    assert [row["run"] for row in comparison.rows] == ["lucky", "sound"]
    for text in (text_of(tmp_path / "report.html"), sweep_summary(tmp_path, comparison, "")):
        for expected in (
            "test set of a fixed split",
            "highest for run sound",
            "0.611",
            "0.722",
            "acro AUROC",
        ):
            assert expected in text
    (tmp_path / "search.json").touch()  # A search's trials are scored on its validation rows.
    assert Comparison.of(paths).notes == []


def test_other_channels_of_the_same_records_are_paired_and_other_signals_are_not(tmp_path):
    for name, channels in {"one": [], "two": ["I", "II"], "other": []}.items():
        folder = write_run(tmp_path / name, made_up(Task.of("ab")), facts={"leads": {"channels": channels}})
        records = folder.read_table("records.csv")
        records.assign(digest=name + records["digest"]).to_csv(folder.path / "records.csv", index=False)
    rows = Comparison.of([tmp_path / name for name in ("one", "two", "other")]).rows
    assert {row["run"]: row["cohort"] for row in rows} == {"one": 0, "two": 0, "other": 1}
