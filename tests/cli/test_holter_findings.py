import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
import wfdb

from tests.beats.test_ventricular import fibrillation
from tests.typed_ecg import typed_ecg

FS = 200


@pytest.fixture
def record(strip):
    before, after = typed_ecg("N" * 90 + "VN" * 150 + "N" * 20, FS)[0], typed_ecg("N" * 30, FS)[0]
    strip("day.hea", fs=FS, signal=np.r_[before, fibrillation(20, FS), after])
    return "day"


def test_ventricular_rhythms_come_first_and_pvcs_flood_nothing(run, record):
    result = run("episodes", record, "--report", "page.html", "--annotations", "day.af")
    lines, page = result.out.splitlines(), Path("page.html").read_text()
    assert lines[1].startswith("Ventricular rhythms: 1 of flutter or fibrillation.")
    assert len(lines) < 15 and "PVCs: 150 (" in result.out
    assert re.findall(r"<h2.*?>(.*?)</h2>", page)[0] == "Ventricular rhythms"
    assert page.index('banner alert"') < page.index('class="card"')
    assert '<div class="ecg">' in page.split("<h2")[1] and page.count('<div class="ecg">') < 8
    assert "PAC counts are far less reliable" in page
    assert [note for note in wfdb.rdann(record, "af").aux_note if note != "(NOISE"] == ["(N", "(VF", "(N"]


def test_the_json_holds_every_finding_and_own_output_is_replaced(run, record):
    for layout in ("table", "json"):
        result = run("episodes", record, "--format", layout, "--output", "out.txt")
        assert result.status == 0 and "Ventricular rhythms: 1" in result.err
    content = json.loads(Path("out.txt").read_text(), parse_constant=pytest.fail)
    names = [finding["name"] for finding in content["findings"]]
    assert names.count("pvc") == content["statistics"]["pvcs"] == content["hours"][0]["pvcs"] == 150
    assert content["findings"][names.index("ventricular_rhythm")]["kind"] == "vf"
    assert run("episodes", record, "--output", "out.txt").status == 0


def test_the_cohort_table_ends_with_the_statistics_and_beats_alone_leave_ectopy_out(run, record):
    np.savetxt(
        "strap.txt", np.random.default_rng(0).normal(900, 10, 400), "%d", header="RR (ms)", comments=""
    )
    result = run("episodes", record, "strap.txt", "--format", "csv", "--report", "all.html")
    day, strap = csv.DictReader(result.out.splitlines())
    assert list(day).index("file") == 15 and list(day)[-1] == "hf_ms2"
    assert (day["ventricular_rhythms"], day["pvcs"], strap["ventricular_rhythms"], strap["pvcs"]) == (
        "1",
        "150",
        "",
        "",
    )
    assert float(strap["sdnn_ms"]) == pytest.approx(10, abs=1)
    assert "Ventricular rhythms in 1 recording:" in Path("all.html").read_text()
    alone = run("episodes", "strap.txt", "--report", "strap.html")
    assert "unknown, as they need a waveform" in alone.out
    assert "Beat times alone cannot show PVCs" in Path("strap.html").read_text()
