import io

import numpy as np
import pytest
from matplotlib import pyplot

import afnet
from tests.typed_ecg import typed_ecg

TYPES = "NNNNSNNNVNNN" * 3
ECG, SAMPLES = typed_ecg(TYPES, 250)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def test_each_drawn_beat_has_its_type_at_its_place():
    (axes,) = afnet.plot(ECG, 250, start_s=3.3, seconds=15).axes
    times = SAMPLES / 250 - 3.3
    drawn = (times >= 0) & (times < 15)
    assert [text.get_text() for text in axes.texts] == list(np.array(list(TYPES))[drawn])
    np.testing.assert_allclose([text.get_position()[0] for text in axes.texts], times[drawn] % 10, atol=0.08)


def test_the_paper_has_its_true_size():
    figure = afnet.plot(ECG, 250)
    (axes,) = figure.axes
    mm = np.diff(axes.transData.transform([(0, 0), (1, 1)]), axis=0)[0] / figure.dpi * 25.4
    np.testing.assert_allclose(mm, [25, 1])
    assert np.ptp(axes.lines[0].get_ydata()) == pytest.approx(10 * np.ptp(ECG[:2500]))


@pytest.mark.parametrize("gain", [1e-3, 1e3])
def test_another_unit_is_rescaled_and_the_title_says_so(gain):
    (axes,) = afnet.plot(gain * ECG, 250).axes
    assert 7 < np.ptp(axes.lines[0].get_ydata()) < 50 and " 10 mm/mV" not in axes.get_title("left")


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_a_signal_without_beats_is_drawn(value):
    figure = afnet.plot(np.full(500, value), 250)
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert not figure.axes[0].texts


@pytest.mark.parametrize(
    "given", [{"start_s": -1}, {"start_s": 99}, {"start_s": "1"}, {"seconds": 0}, {"seconds": np.nan}]
)
def test_a_stretch_out_of_range_is_refused(given):
    with pytest.raises(afnet.AfnetError, match=next(iter(given))):
        afnet.plot(ECG, 250, **given)
