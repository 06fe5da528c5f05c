"""Findings beside a model's classes: in Python, for several leads, and in the plot."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from matplotlib import pyplot

import afnet
from afnet.io.recording import Recording
from afnet.strips import findings
from tests.findings.strips import FS, SHOWING, hiss, rhythms, steady
from tests.typed_ecg import fibrillation

NORMAL = steady(0.8)
CLASS_ROWS = dict(zip("NAO~", np.eye(4) * 0.8 + 0.05, strict=True))


@pytest.fixture(scope="module")
def model():
    return afnet.load_model(device="cpu")


def test_the_column_comes_last_and_changes_nothing_else(model):
    signals = [NORMAL, *SHOWING.values(), np.zeros(3000)]
    table = model.predict(signals, FS, findings=True)
    pd.testing.assert_frame_equal(table.iloc[:, :-1], model.predict(signals, FS))
    assert table.findings[0] == table.findings[9] == ""
    assert all(name in cell.split(";") for name, cell in zip(SHOWING, table.findings[1:], strict=False))
    recordings = [Recording("strip", FS, signal, "I") for signal in signals]
    of_recordings = model.predict(recordings, findings=True)
    assert list(of_recordings)[-2:] == ["lead", "findings"] and of_recordings.findings.equals(table.findings)
    assert list(model.predict([], FS, findings=True)) == list(table)


def test_nothing_is_computed_unless_it_is_asked_for(model, monkeypatch):
    monkeypatch.setattr(findings, "lead_findings", None)
    assert "findings" not in model.predict(NORMAL, FS)


def test_a_released_model_gets_them_too():
    path = Path(__file__).parents[1] / "released/0.2.0/strips.afnet"
    table = afnet.load_model(path).predict([SHOWING["pvc"], fibrillation(20, FS)], FS, findings=True)
    assert table.findings.tolist() == ["pvc", "ventricular_rhythm"]


def names(model, *leads):
    """The findings of one record, whose leads are each a signal and the class that the model gave it."""
    recordings = [Recording("strip", FS, signal, str(number)) for number, (signal, _) in enumerate(leads)]
    rows = np.array([CLASS_ROWS[label] for _, label in leads])
    (found,) = findings.FindingsBeside(model.pipeline, torch.device("cpu"))([recordings], [rows])
    return {name: int(evidence.lead.lead) for name, evidence in found.items()}


def test_an_unreadable_strip_keeps_only_a_ventricular_rhythm(model):
    kept = [name for signal in SHOWING.values() for name in names(model, (signal, "~"))]
    assert kept == ["ventricular_rhythm"]


def test_a_strip_in_af_has_no_pacs(model):
    assert names(model, (SHOWING["pac"], "O")) == {"pac": 0} and not names(model, (SHOWING["pac"], "A"))


def test_half_of_the_readable_leads_must_show_a_finding(model):
    pvc, plain, noise = (SHOWING["pvc"], "O"), (NORMAL, "O"), (hiss(20), "~")
    assert names(model, plain, pvc) == names(model, noise, pvc, noise) == {"pvc": 1}
    assert not names(model, plain, pvc, plain)
    assert names(model, noise, noise, (fibrillation(20, FS), "O")) == {"ventricular_rhythm": 2}


def test_beats_in_one_of_two_leads_rule_out_a_pause(model):
    pause = SHOWING["pause"], "O"
    assert not names(model, pause, (NORMAL, "O")) and names(model, pause, pause) == {"pause": 0}


def test_a_normal_record_takes_no_finding_from_its_abnormal_leads(model):
    partly = rhythms(("N", 15), ("A", 15))
    assert not names(model, (NORMAL, "N"), (NORMAL, "N"), (partly, "A"), (partly, "O"))


def test_the_plot_marks_each_finding_in_its_place():
    (axes,) = afnet.plot(np.r_[SHOWING["pvc"], SHOWING["pause"]], FS, start_s=20, seconds=20).axes
    pyplot.close("all")
    assert axes.get_xlabel() == "Findings: Pause"
    (label,) = [text for text in axes.texts if text.get_text() == "Pause"]
    start = (len(SHOWING["pvc"]) / FS + 10 - 20) % 10
    assert label.get_position()[0] == pytest.approx(start, abs=0.2)
