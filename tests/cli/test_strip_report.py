import json
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import torch

import afnet
from afnet.features.catalog import resolve
from afnet.features.meanings.lookup import meaning_of
from afnet.io.recording import Recording
from afnet.models.classifiers import TableClassifier
from afnet.models.file import save_pipeline
from afnet.models.pipeline import Pipeline
from afnet.models.rules import ClassRule, NoiseGate
from afnet.models.trees import Trees
from afnet.reports import strips
from afnet.reports.drawing import interval_plots
from afnet.strips.explanation import explain
from afnet.strips.model import load_model


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def values(self, attribute, kind=None):
        return [a[attribute] for _, a in self.tags if attribute in a and kind in (None, a.get("class"))]


def explained(model, *signals):
    recordings = [Recording("", 300.0, signal) for signal in signals]
    found = dict(explain(load_model(model, device="cpu").pipeline, recordings, torch.device("cpu")))
    return [found[index] for index in range(len(signals))]


def test_the_report_shows_every_file_and_keeps_names_as_text(run, strip, model):
    signal = strip("in/<script>af.csv", "A", fs=500)
    strip("in/flat.hea", signal=np.zeros(3000))
    Path("in/<img src=x>.csv").touch()
    assert run("predict", "in", "--model", model, "--report", "r.html").status == 1
    page = Page("r.html")
    assert not {"script", "img"} & {tag for tag, _ in page.tags}
    for words in ("<script>af", "<img src=x>.csv: is empty", "research only", "by rule", "Lorenz", "network"):
        assert words in page.text
    assert {link[1:] for link in page.values("href") if link != "data:,"} == set(page.values("id"))
    assert "".join(page.values("d", "beats")).count("M") == len(afnet.find_beats(signal, 500))


@pytest.mark.parametrize(("limit", "value"), [("MOST_STRIPS", 2), ("MOST_SECONDS", 30)])
def test_a_large_folder_lists_all_and_draws_the_likeliest_af(run, strip, model, monkeypatch, limit, value):
    monkeypatch.setattr(strips, limit, value)
    for index, label in enumerate("NANAN"):
        strip(f"in/strip_{index}.hea", label, seed=index)
    rows = json.loads(run("predict", "in", "--model", model, "--report", "r.html", "--format", "json").out)
    page = Page("r.html")
    assert page.values("id", "strip") == ["strip-2", "strip-4"]
    assert len(rows) == 5 and all(row["record"] in page.text for row in rows)


def test_a_blends_attribution_adds_up_to_the_log_odds_of_its_trees(strip, model):
    signals = strip("a.npy", "A", 20), strip("n.npy", "N", 10)
    answers = afnet.load_model(model).predict(signals, 300).iloc[:, 1:].to_numpy()
    for explanation, probabilities in zip(explained(model, *signals), answers, strict=True):
        np.testing.assert_allclose(explanation.probabilities, probabilities, atol=1e-6)
        assert [(m.name, m.share) for m in explanation.members] == [("trees", 0.75), ("network", 0.25)]
        (attribution,) = explanation.attributions
        answer, runner_up = np.argsort(-probabilities)[:2]
        odds = np.log(explanation.members[0].probabilities)
        assert (attribution.part, attribution.runner_up) == (
            "trees",
            afnet.load_model(model).classes[runner_up],
        )
        total = attribution.effects.values.sum() + attribution.effects.start
        assert total == pytest.approx(odds[answer] - odds[runner_up], abs=1e-4)


def test_a_stack_of_two_classes_credits_its_base(run, strip, parts, save_model):
    stump = Trees(
        roots=torch.tensor([0]),
        feature=torch.tensor([2, 0, 0]),
        threshold=torch.tensor([0.5, 0, 0]),
        missing_right=torch.zeros(3),
        children=torch.tensor([[1, 2], [1, 1], [2, 2]]),
        values=torch.tensor([[0.5, 0.5], [0.1, 0.9], [0.8, 0.2]]),
        bias=torch.zeros(2),
        depth=1,
        softmax=False,
    )
    model = save_model(TableClassifier(resolve("variance"), stump, [1, 2], [parts["trees"]]))
    (attribution,) = explained(model, strip("a.csv", "A"))[0].attributions
    assert (attribution.runner_up, attribution.effects.scale) == ("O", "probability")
    assert attribution.effects.values.tolist() == pytest.approx([0, 0, 0.6, 0, 0])
    run("predict", "a.csv", "--model", model, "--report", "r.html")
    assert re.search(
        r"probability of class A\.\s+p_A of the base model[\d.\s]+probability\s+\+0\.60", Page("r.html").text
    )


def test_a_gate_names_the_feature_that_stopped_a_strip(run, strip, parts, save_model):
    limits = torch.tensor([-torch.inf]), torch.tensor([0.2])
    model = save_model(NoiseGate(resolve("variance"), *limits, parts["trees"]))
    passed, stopped = explained(model, strip("a.csv"), strip("b.csv", signal=6 * strip("a.csv")))
    assert passed.attributions and not passed.breaches
    assert [breach.name for breach in stopped.breaches] == ["moments.variance"] and not stopped.attributions
    run("predict", "b.csv", "--model", model, "--report", "r.html")
    line = r"Variance of the filtered signal\.\s+variance[\d.]+ mV²\s+at most 0\.2"
    assert re.search(line, Page("r.html").text)


def test_a_limit_on_what_is_normal_moves_n_to_o_and_says_so(run, strip, parts, save_model):
    limited = save_model(ClassRule(resolve("variance"), torch.tensor([0.2]), parts["trees"]))
    signals = strip("a.csv"), strip("b.csv", signal=6 * strip("a.csv"))
    plain, ruled = (
        load_model(model).probabilities(signals, 300) for model in (save_model(parts["trees"]), limited)
    )
    np.testing.assert_allclose(ruled, [plain[0], plain[1] + plain[1, 0] * np.array([-1, 0, 1, 0])], atol=1e-6)
    for file, said in (("a.csv", False), ("b.csv", True)):
        run("predict", file, "--model", limited, "--report", "r.html")
        assert ("A rule overrides" in Page("r.html").text) == said


def test_a_rule_that_finds_no_probability_to_move_is_not_mentioned(run, strip, parts, save_model):
    first = ClassRule(resolve("variance"), torch.tensor([0.2]), parts["trees"])
    strip("b.csv", signal=6 * strip("a.csv"))
    model = save_model(ClassRule(resolve("kurtosis"), torch.tensor([-9.0]), first))
    run("predict", "b.csv", "--model", model, "--report", "r.html")
    assert Page("r.html").text.count("or the strip is not N") == 1


def test_each_feature_that_is_shown_has_its_words_and_unit(run, strip, model):
    (attribution,) = explained(model, strip("a.csv", "A"))[0].attributions
    run("predict", "a.csv", "--model", model, "--report", "r.html")
    strongest = int(attribution.effects.values.abs().argmax())
    name, value = attribution.names[strongest], attribution.values[strongest]
    words, unit = meaning_of(name)
    assert f"{words}.\n{name.partition('.')[2]}{value:.3g} {unit}" in Page("r.html").text


def test_a_plugins_feature_is_shown_by_name_and_borrows_no_words(run, strip, parts, tmp_path):
    class Length(afnet.FeatureFamily):
        columns = ("variance",)

        def forward(self, strips):
            return strips.seconds[:, None]

    afnet.register_features("length", Length)
    gate = NoiseGate(["length.variance"], torch.tensor([20.0]), torch.tensor([torch.inf]), parts["network"])
    save_pipeline(Pipeline(300.0, "shannon", {"length": {}, "rr_sequence": {}}, gate), tmp_path / "own.afnet")
    strip("a.csv")
    assert run("predict", "a.csv", "--model", "own.afnet", "--report", "r.html").status == 0
    text = Page("r.html").text
    assert re.search(r"length\.variance12\s+at least 20", text) and "mV²" not in text


def test_a_network_alone_is_not_attributed(run, strip, parts, save_model):
    strip("a.csv")
    run("predict", "a.csv", "--model", save_model(parts["network"], simulated=True), "--report", "r.html")
    assert "No attribution" in Page("r.html").text and "simulated" in Page("r.html").text


def test_plots_leave_out_an_interval_that_spans_damage():
    beats, joined = np.array([0, 0.75, 1.5, 9, 9.75, 11.25]), np.array([True, True, False, True, True])
    top, middle = interval_plots.HEIGHT, interval_plots.HEIGHT / 2

    def dots(svg):
        return np.array(re.findall(r"M([\d.]+) ([\d.]+)h0", svg), float).tolist()

    assert [y for _, y in dots(interval_plots.tachogram(beats, joined, 12))] == [middle, middle, middle, 0]
    assert dots(interval_plots.lorenz_plot(beats, joined)) == [[top / 2, middle], [top / 2, 0]]


def test_the_report_credits_every_database_that_the_model_learned_from(run, strip):
    strip("a.csv")
    run("predict", "a.csv", "--report", "r.html")
    assert all(
        words in Page("r.html").text
        for words in ("cinc2017, chapman, ptbxl, svdb, afpdb, challenge2015", "Clifford", "Zheng", "Wagner")
    )
