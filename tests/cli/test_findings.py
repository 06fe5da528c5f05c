import json
import re

import pytest

from tests.findings.strips import SHOWING, steady


@pytest.fixture(autouse=True)
def _strips(strip):
    strip("strips/a.hea", signal=steady(0.8))
    strip("strips/b.hea", signal=SHOWING["pvc"])
    strip("strips/c.hea", signal=SHOWING["ventricular_rhythm"])


def test_the_table_and_json_always_show_findings(run):
    header, *rows = run("predict", "strips").out.splitlines()
    assert [row[header.index("findings") :] for row in rows] == ["", "pvc", "ventricular_rhythm"]
    none, pvcs, _ = (row["findings"] for row in json.loads(run("predict", "strips", "--format", "json").out))
    assert none == [] and [list(pvc) for pvc in pvcs] == [["name", "start_s", "end_s"]] * 2
    assert pvcs[0]["start_s"] < 4.5 < pvcs[0]["end_s"] < pvcs[1]["start_s"]


def test_csv_has_findings_only_when_asked_and_may_be_replaced(run, tmp_path):
    plain = run("predict", "strips", "--format", "csv", "--report", "r.html").out.splitlines()
    for _ in range(2):
        assert not run("predict", "strips", "--format", "csv", "--findings", "-o", "out.csv").status
    cells = ["findings", "", "pvc", "ventricular_rhythm"]
    expected = [f"{row},{cell}" for row, cell in zip(plain, cells, strict=True)]
    assert (tmp_path / "out.csv").read_text().splitlines() == expected


def test_the_report_draws_each_finding_and_lists_a_ventricular_rhythm_first(run, tmp_path):
    run("predict", "strips", "--format", "answers", "--report", "r.html")
    page = (tmp_path / "r.html").read_text()
    assert re.search(r'href="#strip-(\d)"', page)[1] == "3"
    sections = page.split("<section")[1:]
    titles = [re.findall(r'<h3 class="finding">([^<]*) <', section) for section in sections]
    assert titles == [[], ["PVC"], ["Ventricular rhythm"]]
    assert ["<rect" in section for section in sections] == [False, True, True]
