import html
import json
import re
from pathlib import Path

import edfio
import numpy as np
import pytest

import afnet
from afnet.classes import PROBABILITY_COLUMNS
from afnet.datasets.simulator import simulate
from afnet.strips import from_files

FS, SECONDS = 250, 12
FLAT = np.zeros(FS * SECONDS)
COLUMNS = list(PROBABILITY_COLUMNS)


def ecg(label, seed=100, fs=FS):
    return simulate(label, seconds=SECONDS, fs=fs, seed=seed).signal.round(3)


def write(name, channels):
    heading = ",".join(["time_s", *(f"{channel} [mV]" for channel in channels)])
    table = np.column_stack([np.arange(len(FLAT)) / FS, *channels.values()])
    np.savetxt(name, table, "%.3f", ",", header=heading, comments="")


@pytest.fixture
def predict(run, model):
    def predict(*arguments):
        result = run("predict", *arguments, "--model", model, "--format", "json")
        assert result.status == 0 and "using" not in result.err, result.err
        return json.loads(result.out)

    return predict


def probabilities(row):
    return [row[column] for column in COLUMNS]


def test_each_file_gets_one_row_from_its_readable_leads(predict, model, monkeypatch):
    monkeypatch.setattr(from_files, "GROUP_SAMPLES", 7000)
    write("a.csv", {"I": FLAT, "II": ecg("A"), "resp": ecg("N"), "V1": ecg("A", 101), "V2": ecg("N")})
    write("b.csv", {"I": ecg("N"), "II": FLAT})
    write("c.csv", {"I": FLAT, "II": FLAT})
    rows = predict("a.csv", "b.csv", "c.csv", "--lead", "all")
    predictions = [(row["record"], row["predicted"], row["lead"]) for row in rows]
    assert predictions == [("a", "A", "II+V1+V2"), ("b", "N", "I"), ("c", "~", "none")]
    assert rows[1] == predict("b.csv", "--lead", "I")[0]
    alone = np.array([probabilities(*predict("a.csv", "--lead", lead)) for lead in ("II", "V1", "V2")])
    np.testing.assert_allclose(probabilities(rows[0]), np.average(alone, 0, 1 - alone[:, 3]), atol=1e-5)

    table = afnet.load_model(model).predict(afnet.read(f"{name}.csv", lead="all") for name in "abc")
    assert list(table) == ["predicted", *COLUMNS, "lead"] and table.lead.tolist() == ["II+V1+V2", "I", "none"]
    np.testing.assert_allclose(table[COLUMNS], [probabilities(row) for row in rows], atol=1e-5)


def test_the_table_names_the_leads_and_a_bad_file_costs_only_its_own_row(run, model):
    write("a.csv", {"I": ecg("A"), "II": ecg("A")})
    status, out, err = run("predict", "a.csv", "absent.csv", "--lead", "ALL", "--model", model)
    assert [line.removesuffix("findings").split()[-1] for line in out.splitlines()] == ["lead", "I+II"]
    assert status == 1 and "absent.csv" in err and "'ALL'" not in err
    assert "lead" not in run("predict", "a.csv", "--model", model).out


def test_leads_may_differ_in_rate(predict, model):
    rates = {"ECG I": 250, "ECG II": 500}
    signals = [
        edfio.EdfSignal(ecg("A", fs=fs).astype(float), fs, label=name, physical_dimension="mV")
        for name, fs in rates.items()
    ]
    edfio.Edf(signals).write("a.edf")
    leads = afnet.read("a.edf", lead="all")
    assert {lead.lead: lead.fs for lead in leads} == rates
    (row,) = predict("a.edf", "--lead", "all")
    assert (row["predicted"], row["lead"]) == ("A", "ECG I+ECG II")
    np.testing.assert_allclose(
        afnet.load_model(model).predict(leads)[COLUMNS], [probabilities(row)], atol=1e-5
    )


@pytest.mark.parametrize("signal", [ecg("A"), FLAT])
def test_a_file_with_one_lead_is_classified_as_usual(predict, model, signal):
    write("a.csv", {"ecg": signal})
    (row,) = predict("a.csv", "--lead", "all")
    assert [row] == predict("a.csv")
    assert afnet.load_model(model).predict(afnet.read("a.csv", lead="all")).lead.tolist() == [row["lead"]]


def test_a_channel_that_is_called_all_is_still_read_alone(run, predict):
    write("a.csv", {"I": ecg("N"), "II": ecg("N"), "all": ecg("A")})
    assert [row["predicted"] for row in predict("a.csv", "--lead", "all")] == ["A"]
    np.testing.assert_allclose(afnet.read("a.csv", lead="all").signal, ecg("A"), atol=1e-6)
    assert run("beats", "a.csv", "--lead", "all").status == 0


def test_python_combines_what_is_grouped_and_refuses_what_is_unclear(run, model):
    write("a.csv", {"I": ecg("N"), "II": ecg("A"), "V1": ecg("A")})
    leads, predict = afnet.read("a.csv", lead="all"), afnet.load_model(model).predict
    assert predict(leads).lead.tolist() == predict(leads, FS).lead.tolist() == ["I+II+V1"]
    assert predict([leads[:2], leads[2]]).lead.tolist() == ["I+II", "V1"]
    assert predict(list(leads)).drop(columns="lead").equals(predict([lead.signal for lead in leads], FS))
    assert predict([]).empty and "lead" not in predict([], FS)
    mistakes = {"own rate": (leads, 500), "Give fs": (FLAT,), "some of each": ([leads, FLAT], FS)}
    for message, arguments in mistakes.items():
        with pytest.raises(afnet.AfnetError, match=message):
            predict(*arguments)


def test_features_come_in_a_row_for_each_lead(run):
    write("a.csv", {"I": ecg("N"), "II": FLAT})
    options = "features", "a.csv", "--features", "mean_rr", "--lead"
    status, out, err = run(*options, "all")
    alone = run(*options, "I").out.splitlines()[1].removeprefix("a,")
    assert status == 0 and out.splitlines() == ["record,lead,mean_rr", f"a,I,{alone}", "a,II,"]
    assert "a.csv, lead II: has too few beats" in err


def test_beats_takes_one_lead_and_says_so(run):
    write("a.csv", {"I": ecg("N"), "II": ecg("N")})
    status, out, err = run("beats", "a.csv", "--lead", "all")
    assert (status, out, err.count("\n")) == (1, "", 1) and "reads one lead" in err


def test_the_report_says_which_leads_counted_and_explains_one_that_did(predict):
    write("a.csv", {"I": FLAT, "II": ecg("N"), "ecg <b>": ecg("A"), "V2": ecg("A")})
    write("b.csv", {"I": FLAT, "II": FLAT})
    predict("a.csv", "b.csv", "--lead", "all", "--report", "r.html")
    page = Path("r.html").read_text("utf-8")
    text = " ".join(html.unescape(re.sub("<[^>]+>", " ", page)).split())
    assert "3 of 4 leads counted" in text and "They disagree" in text and "None of the 2 leads" in text
    assert "I Too noisy none" in text and re.search(r"II Normal 3\d%", text)
    assert "What drove the prediction for ecg <b>" in text and "ecg <b>" not in page
    assert page.count('class="ecg"') == 6


def test_a_note_on_a_file_is_printed_once_and_not_for_each_lead(run):
    for name in ("a.csv", "b.csv"):
        counts = np.column_stack([1000 * ecg("N"), -700 * ecg("N")])
        np.savetxt(name, counts, "%.0f", ",", header="I,II", comments="")
    for _ in range(2):
        stderr = run("episodes", "a.csv", "b.csv", "--fs", str(FS), "--lead", "all").err
        assert [stderr.count(f"{name}.csv: its gain is unknown") for name in "ab"] == [1, 1]
