"""The run report and the comparison, over folders whose predictions are made up here."""

import re

import numpy as np
import pytest

from afnet.classes import CLASSES
from afnet.datasets.records import Record
from afnet.errors import AfnetError
from afnet.metrics.classification import classification_metrics
from afnet.metrics.predictions import Predictions
from afnet.reports.comparison import write_comparison
from afnet.reports.run import write_run_report
from afnet.runs.examples import Examples
from afnet.runs.run_folder import RunFolder
from afnet.runs.split import Split

LABELS = np.arange(120) % 3
HOSTILE = "<script>$\\x$"


def wrong_on(rows, labels=LABELS):
    predicted = labels.copy()
    predicted[rows] = (labels[rows] + 1) % (labels.max() + 1)
    return predicted


def make_run(
    path, predicted, labels=LABELS, *, settings=None, order=None, people=None, content="d", **details
):
    order = np.arange(len(labels)) if order is None else order
    groups = (np.arange(len(labels)) % (people or len(labels)))[order]
    labels, probabilities, folds = labels[order], (0.05 + 0.8 * np.eye(4))[predicted[order]], groups % 4
    records = [
        Record(f"r{i}", CLASSES[k], f"p{g}", 100, 1) for i, k, g in zip(order, labels, groups, strict=True)
    ]
    digests = np.array([f"{content}{i}" for i in order])
    examples = Examples.scored(records, {"readable": np.ones(len(labels), bool)}, groups, digests)
    predictions = Predictions.of(examples.task, examples.targets, probabilities)
    data = {"name": "made", "credit": "Its makers", "binary": bool(labels.max() == 1), "simulated": False}
    folder = RunFolder(path)
    facts = {"afnet": "0", "model": "m", "data": {**data, "records": len(labels)}, "settings": settings or {}}
    folder.begin(facts, "")
    folder.write_predictions(examples, predictions, Split(folds))
    folder.write_json("details.json", {"mistakes": [], **details})
    folder.write_json("metrics.json", classification_metrics(predictions, groups, folds) | {"unreadable": 0})
    return path


def mistake(signal):
    prediction = {"label": "A", "predicted": "N", "probabilities": [0.9, 0.1, 0, 0]}
    return {"record": HOSTILE, **prediction, "fs": 100, "signal": signal, "beats": [0.5, 1.2, 2.2]}


def text_of(path):
    return " ".join(re.sub(r"<[^>]*>", " ", path.read_text(encoding="utf-8")).split())


def test_the_report_is_offline_and_shows_every_section(tmp_path):
    details = {
        "curves": [
            {"base_0": {"train_loss": [2, 1]}, "base_1": {"train_loss": [2, 1], "validation_loss": [3]}}
        ],
        "importance": {"minor": 0.25, HOSTILE: 0.75},
        "members": {
            "weak": classification_metrics(
                Predictions.of_indices(LABELS, wrong_on(slice(60))), np.arange(120)
            )
        },
        "mistakes": [mistake([0.1, None, 0.3] * 100)],
    }
    run = make_run(tmp_path, wrong_on(slice(12)), settings={"note": HOSTILE}, **details)
    report = write_run_report(RunFolder(run))
    html, text = report.read_text(encoding="utf-8"), text_of(report)
    assert "<script" not in html
    assert all(target.startswith("data:") for target in re.findall(r'(?:src|href)="([^"]*)', html))
    assert html.count("Learning curves of") == html.count('class="trace"') == 1
    assert "Challenge score 0.900" in text
    assert "N 36 90.0% 4 10.0% 0 0.0%" in text
    assert re.search(r"weak 0\.500 .* -0\.400", text)
    assert "75.0% minor 25.0%" in text
    assert "Its makers" in text
    assert "Simulated" not in text


def test_the_report_suits_binary_data_by_person(tmp_path):
    labels = (np.arange(120) < 40).astype(int)
    run = make_run(tmp_path, wrong_on(slice(30, 44), labels), labels, people=4, mistakes=[mistake(None)])
    report = write_run_report(RunFolder(run))
    for expected in ("Sensitivity 0.750", "Specificity 0.950", "Leave one person out", "3 p3 30", "Not AF"):
        assert expected in text_of(report)
    assert "RR intervals over time" in report.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("metrics.json", lambda text: "{}"),
        ("predictions.csv", lambda text: text[: text.index("r100")]),
        ("predictions.csv", lambda text: text.replace(",A,", ",X,")),
    ],
)
def test_damaged_files_are_refused(tmp_path, name, damage):
    make_run(tmp_path, LABELS)
    (tmp_path / name).write_text(damage((tmp_path / name).read_text()))
    with pytest.raises(AfnetError, match="damaged"):
        write_run_report(RunFolder(tmp_path))


def test_differences_are_paired_whatever_the_order_of_records(tmp_path):
    shuffled = np.random.default_rng(0).permutation(120)
    runs = [
        make_run(
            tmp_path / "worse", wrong_on(slice(46)), settings={"seed": 0, "model.depth": 2}, order=shuffled
        ),
        make_run(tmp_path / "best #1", wrong_on(slice(40)), settings={"seed": 0, "model.depth": 7}),
    ]
    best, worse = write_comparison(runs, tmp_path / "report.html")
    assert [(row["rank"], row["run"]) for row in (best, worse)] == [(1, "best #1"), (2, "worse")]
    assert worse["difference"] == pytest.approx(-0.05, abs=1e-4)
    # Their own intervals overlap widely: only pairing tells them apart.
    assert worse["score_interval"][1] > best["score"]
    assert worse["difference_interval"][0] < -0.05 < worse["difference_interval"][1] < 0
    assert worse["settings"] == {"model.depth": 2}
    assert "optimistic" in text_of(tmp_path / "report.html")
    assert 'href="best%20%231/report.html"' in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_other_records_or_labels_are_not_paired_and_failures_are_listed(tmp_path):
    runs = [
        make_run(tmp_path / "0", LABELS),
        make_run(tmp_path / "1", LABELS, wrong_on([5])),
        make_run(tmp_path / "2", LABELS, content="other"),
        make_run(tmp_path / "3", LABELS),
        tmp_path / "4",
    ]
    (tmp_path / "3" / "metrics.json").unlink()
    rows = write_comparison(
        runs, tmp_path / "report.html", failed={"4": HOSTILE}, note="A search chose these."
    )
    assert [(row["cohort"], row["difference"]) for row in rows] == [(0, None), (1, None), (2, None)]
    text = text_of(tmp_path / "report.html")
    for expected in (
        "different records or labels",
        "3 : this run is unfinished",
        "4 : &lt;script",
        "A search",
    ):
        assert expected in text


def test_a_sweep_with_no_finished_run_still_gets_a_page(tmp_path):
    assert write_comparison([], tmp_path / "report.html", failed={"0": "out of memory"}) == []
    assert "out of memory" in text_of(tmp_path / "report.html")
