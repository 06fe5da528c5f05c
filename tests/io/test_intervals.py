from datetime import datetime, timedelta

import numpy as np
import pytest

from afnet.datasets.simulator import simulate
from afnet.errors import AfnetError
from afnet.io.reading import open_recording, read
from afnet.io.recording import BeatSeries

RR = np.random.default_rng(0).integers(500, 1200, 200)
ENDS = np.cumsum(RR)


def opened(tmp_path, lines, **options):
    path = tmp_path / "beats.txt"
    path.write_text("\n".join(map(str, lines)))
    return open_recording(path, **options)


def stamp(ms):
    return (datetime(2024, 1, 1, 23, 59) + timedelta(milliseconds=int(ms))).isoformat(timespec="milliseconds")


LAYOUTS = {
    "ms": RR,
    "s": RR / 1000,
    "decimal commas": [f"{rr / 1000:.3f}".replace(".", ",") for rr in RR],
    "thousands": ["RR [ms]", *(f"{rr:,}".replace(",", ".") for rr in RR)],
    "blank rows": ["Night 1", "", "IBI", *RR[:50], "", *RR[50:]],
    "numbered": ["beat,rr", *(f"{i},{rr}" for i, rr in enumerate(RR))],
    "time at the end": [f"{end / 1000} {rr / 1000}" for end, rr in zip(ENDS, RR, strict=True)],
    "time at the start": [f"{(end - rr) / 1000},{rr}" for end, rr in zip(ENDS, RR, strict=True)],
    "phone": [
        "Phone timestamp;HR [bpm];RR-interval [ms]",
        *(f"{stamp(e)};70;{r}" for e, r in zip(ENDS, RR, strict=True)),
    ],
    "beat times": [0.0, *ENDS / 1000],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_give_the_same_beats(tmp_path, layout):
    beats = opened(tmp_path, LAYOUTS[layout])
    np.testing.assert_allclose(beats.times, [0, *ENDS / 1000], atol=1e-6)
    assert beats.joined.tolist() == [True] * len(RR)
    assert beats.seconds == pytest.approx(ENDS[-1] / 1000)


@pytest.mark.parametrize("late, tolerance", [(np.zeros(200), 1e-3), (-ENDS % 1000, 0.5)])
def test_lost_rows_are_a_gap_but_late_ones_are_not(tmp_path, late, tolerance):
    arrival = ENDS + late
    arrival[30:35] = arrival[35]
    rows = [f"{stamp(ms)};{rr}" for ms, rr in zip(arrival, RR, strict=True)]
    beats = opened(tmp_path, ["time;rr", *rows[:100], *rows[140:]])
    assert np.flatnonzero(~beats.joined).tolist() == [100]
    np.testing.assert_allclose(np.diff(beats.times)[beats.joined], np.delete(RR, range(100, 140)) / 1000)
    assert beats.seconds == pytest.approx(ENDS[-1] / 1000, abs=tolerance)


@pytest.mark.parametrize("cell", ['""', "nan", "0", "60000"])
def test_a_missing_interval_breaks_the_series(tmp_path, cell):
    beats = opened(tmp_path, [*RR[:50], cell, *RR[50:]])
    assert np.flatnonzero(~beats.joined).tolist() == [50]


@pytest.mark.parametrize("beats_per_breath", [3, 5, 10])
def test_sinus_arrhythmia_is_recognised(tmp_path, beats_per_breath):
    rr = 900 + 100 * np.sin(2 * np.pi * np.arange(300) / beats_per_breath)
    assert isinstance(opened(tmp_path, np.rint(rr)), BeatSeries)


@pytest.mark.parametrize("label", ["N", "A", "O", "~"])
@pytest.mark.parametrize("fs", [128, 360])
def test_converter_counts_are_not_taken_for_intervals(tmp_path, label, fs):
    counts = np.rint(1024 + 100 * simulate(label, seconds=5, fs=fs).signal)
    with pytest.raises(AfnetError, match=r"--fs.*--unit ms"):
        opened(tmp_path, counts)


def test_the_unit_settles_doubt_and_is_checked(tmp_path):
    assert opened(tmp_path, [800] * 20, unit="ms").seconds == pytest.approx(16)
    with pytest.raises(AfnetError, match="--unit"):
        opened(tmp_path, RR, unit="s")


def test_intervals_repeated_on_several_rows_are_refused(tmp_path):
    with pytest.raises(AfnetError, match="one row for each beat"):
        opened(tmp_path, ["time [s],rr", *(f"{i / 4},{RR[i // 4]}" for i in range(800))])


def test_read_points_to_episodes(tmp_path):
    opened(tmp_path, RR)
    with pytest.raises(AfnetError, match="afnet episodes"):
        read(tmp_path / "beats.txt")
