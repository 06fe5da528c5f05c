import base64
import re
import subprocess
import sys

import numpy as np
import pytest

from afnet.reports.drawing.ecg_paper import ecg_paper
from afnet.reports.drawing.figures import embed, new_figure
from afnet.reports.page import number, percent


def strokes(svg):
    """The (x, y) points of each unbroken stretch of trace, in millimetres."""
    traces = "".join(re.findall(r'class="trace" d="([^"]*)"', svg))
    numbers = (np.array(re.findall(r"-?\d+", part), int) for part in traces.split("M")[1:])
    return [steps.reshape(-1, 2).cumsum(0) / 10 for steps in numbers]


@pytest.mark.parametrize("fs", [128, 300, 1000])
def test_a_one_sample_peak_is_drawn_at_standard_scale(fs):
    signal = np.full(10 * fs, 40.0)
    signal[4 * fs] += 1
    (points,) = strokes(ecg_paper(signal, fs, []))
    x, y = points[points[:, 1].argmin()]
    assert x == pytest.approx(100, abs=0.1)
    assert points[0, 1] - y == pytest.approx(10, abs=0.1)
    assert len(points) < 1700


def test_gaps_are_blank_and_rows_last_ten_seconds():
    signal = np.sin(np.arange(2500) / 10)
    signal[200:400] = signal[1000:2000] = np.nan
    paper = ecg_paper(signal, 100, [])
    assert paper.count("<svg") == 3
    ends = [stroke[[0, -1], 0] for stroke in strokes(paper)]
    np.testing.assert_allclose(ends, [[0, 50], [100, 250], [0, 125]], atol=0.4)


def test_beats_are_on_the_recordings_clock():
    paper = ecg_paper(np.zeros(500), 100, [3599, 3602, 3607], start_s=3600)
    assert re.findall(r'class="beats" d="M(\d+) [^M"]*"', paper) == ["500"]
    assert ">1:00:00<" in paper


def test_a_spike_leaves_the_baseline_on_the_paper():
    signal = np.zeros(1000)
    signal[500] = 1e6
    paper = ecg_paper(signal, 100, [])
    assert 'viewBox="0 0 2500 600"' in paper
    assert 5 < strokes(paper)[0][0, 1] < 58


def test_figures_keep_text_as_text_and_repeat():
    def draw():
        figure, axes = new_figure()
        axes.barh([r"$\nonsense$"], [1])
        return embed(figure, '"><b>')

    image = draw()
    assert "<b>" not in image
    assert rb"$\nonsense$" in base64.b64decode(re.search(r'base64,([^"]+)', image)[1])
    assert image == draw()


def test_undefined_numbers_are_dashes():
    assert [number(None), number(np.nan), percent(np.inf), percent(0.5)] == ["–", "–", "–", "50.0%"]


def test_the_shared_parts_import_nothing_heavy():
    parts = "afnet.reports.page, afnet.reports.drawing.figures, afnet.reports.drawing.ecg_paper"
    code = f"import sys, {parts}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"afnet.learners", "lightning", "hydra", "sklearn", "matplotlib.pyplot"} & set(loaded.split())
