"""RR intervals and beats in the layouts that straps, loggers and detectors write."""

import numpy as np
import pytest

from afnet.datasets.simulator import simulate
from afnet.errors import AfnetError
from afnet.io.formats.wfdb.annotations import read_annotations
from afnet.io.intervals import looks_like_rr_intervals
from afnet.io.reading import open_recording
from tests.io import writers
from tests.io.writers import RR, joined, text

ENDS = np.cumsum(RR)
MARKS = np.append(0, ENDS) + 100


def assert_intervals(beats, rr=RR, atol=1e-6):
    np.testing.assert_allclose(np.diff(beats.times), rr / 1000, atol=atol)
    assert beats.joined.all()


CELLS = {
    "semicolons": lambda values: joined(values, ";"),
    "spaces": lambda values: joined(values, " "),
    "bars, in seconds": lambda values: joined(values / 1000, "|"),
    "quoted commas": lambda values: f'"{joined(values)}"',
    "quoted list": lambda values: f'"{values.tolist()}"',
    "bare list": lambda values: str(values.tolist()),
    "further columns": joined,
    "filled with zeros": lambda values: joined([*values, 0, 0, 0][:4], ";") if len(values) else "",
}


@pytest.mark.parametrize("rr", [RR, RR // 2 + 100, RR + 400], ids=["70 bpm", "115 bpm", "48 bpm"])
@pytest.mark.parametrize("cell", CELLS)
def test_several_intervals_to_a_row(tmp_path, caplog, cell, rr):
    assert_intervals(open_recording(writers.rr_lists(tmp_path / "a.csv", CELLS[cell], rr=rr)), rr)
    assert not caplog.text


@pytest.mark.parametrize("filler", ["", 0])
def test_numbered_columns_continue_a_list(tmp_path, filler):
    def cell(values):
        return joined([*values, *[filler] * 3][:3]) + ",ok"

    assert_intervals(open_recording(writers.rr_lists(tmp_path / "a.csv", cell, "time,hr,rr1,rr2,rr3,note")))


def test_decimal_commas_and_second_series_are_no_lists(tmp_path):
    fine = RR * 1000 / 1024
    lines = ["n;RR [ms]", *(f"{i};{rr:.3f}".replace(".", ",") for i, rr in enumerate(fine))]
    assert_intervals(open_recording(text(tmp_path / "a.csv", lines)), fine)
    assert_intervals(open_recording(text(tmp_path / "a.csv", ["rr1,rr2", *(f"{rr},900" for rr in RR)])))
    lines = [
        "time,rr",
        *(f"{end / 1000},{rr / 1000}".replace(".", ",") for end, rr in zip(ENDS, RR, strict=True)),
    ]
    with pytest.raises(AfnetError, match="unlike the other rows"):
        open_recording(text(tmp_path / "a.csv", lines))


@pytest.mark.parametrize("heading", ["RRData", "rrData", "rr_values", "RRms", "bbi"])
def test_headings_of_intervals(tmp_path, heading):
    lines = ["HeartRate", f"Average,{heading}", *(f"{60_000 / rr:.3f},{rr}" for rr in RR)]
    assert_intervals(open_recording(text(tmp_path / "a.csv", lines)))


@pytest.mark.parametrize("rate", [256, 1024])
@pytest.mark.parametrize(
    "header", ["time [s],RR_interval [s/{}](/api/18/)", "time,RR (1/{} s)", "time [s],rr"]
)
def test_intervals_in_ticks(tmp_path, caplog, rate, header):
    ticks = np.rint(RR * rate / 1000)
    lines = [header.format(rate), *map(joined, zip(np.cumsum(ticks) / rate, ticks, strict=True))]
    assert_intervals(open_recording(text(tmp_path / "a.csv", lines)), 1000 * ticks / rate)
    assert not caplog.text


@pytest.mark.parametrize("fs", [None, 250])
@pytest.mark.parametrize("per_time, per_value", [(1000, 1000), (1, 1), (1000, 1), (1, 1000)])
def test_values_that_add_up_to_the_times_beside_them_are_intervals(tmp_path, fs, per_time, per_value):
    smooth = np.rint(800 + 200 * np.sin(np.arange(400) / 25))  # by its shape alone, a waveform
    table = np.column_stack([np.cumsum(smooth) / per_time, smooth / per_value])
    np.savetxt(tmp_path / "a.txt", table, "%.3f")
    np.savetxt(tmp_path / "b.csv", table[:, ::-1], "%.3f", ",", header="value,t", comments="")
    np.save(tmp_path / "a.npy", table)
    for name in ("a.txt", "b.csv", "a.npy"):
        assert_intervals(open_recording(tmp_path / name, fs=fs), smooth)


@pytest.mark.parametrize("start", [0, 1_700_000_000])
@pytest.mark.parametrize("mean", [400, 850, 950])
def test_a_logger_that_polls_for_the_latest_interval_is_noticed(tmp_path, caplog, start, mean):
    rr = np.rint(mean + 20 * np.sin(np.arange(600)))
    polls = np.arange(1, int(rr.sum() / 1000))
    latest = rr[np.searchsorted(np.cumsum(rr), 1000 * polls) - 1]
    open_recording(
        text(tmp_path / "a.csv", ["time,rr", *map(joined, zip(start + polls, latest, strict=True))])
    )
    assert "beats are missing" in caplog.text


@pytest.mark.parametrize("header", [[], ["sample"], ["R_peaks"], ["index"]])
def test_sample_numbers_of_beats_need_the_rate(tmp_path, header):
    path = text(tmp_path / "a.txt", [*header, *MARKS // 2])
    np.save(tmp_path / "a.npy", MARKS // 2)
    np.savez(tmp_path / "a.npz", peaks=MARKS // 2, fs=500)
    text(tmp_path / "row.txt", [joined(MARKS // 2)])
    for name, fs in [("a.txt", 500), ("a.npy", 500), ("row.txt", 500), ("a.npz", None)]:
        assert_intervals(open_recording(tmp_path / name, fs=fs), atol=0.002)
    with pytest.raises(AfnetError, match="--fs with sample numbers"):
        open_recording(path)


def test_a_rate_does_not_turn_times_into_sample_numbers(tmp_path):
    assert_intervals(open_recording(text(tmp_path / "a.txt", ["time [ms]", *MARKS]), fs=500))
    with pytest.raises(AfnetError, match="--unit"):
        open_recording(text(tmp_path / "a.txt", ["time", *MARKS]), fs=500)


@pytest.mark.parametrize("header", [True, False])
def test_a_listing_of_annotations_gives_its_beats(tmp_path, caplog, header):
    path = writers.rdann(tmp_path / "a.txt", header)
    assert_intervals(open_recording(path))
    assert open_recording(path).times[0] == pytest.approx(0.1)
    rows = [line.split() for line in path.read_text().splitlines()[header:] if '"' not in line]
    lines = ["symbol,sample"] * header + [f"{row[2]},{row[1]}" for row in rows]
    assert_intervals(open_recording(text(tmp_path / "a.csv", lines), fs=1000))
    assert not caplog.text


def test_a_heart_rate_for_each_beat_is_no_waveform(tmp_path):
    lines = [f"{end / 1000} {60_000 / rr:.0f}" for end, rr in zip(ENDS, RR, strict=True)]
    with pytest.raises(AfnetError, match="no channel is named as an ECG"):
        open_recording(text(tmp_path / "a.txt", lines), counts=True)


def test_a_label_on_every_sample_is_no_listing(tmp_path):
    lines = ["time,value,beat", *(f"{i / 250},{mv},N" for i, mv in enumerate(writers.MV))]
    np.testing.assert_allclose(open_recording(text(tmp_path / "a.csv", lines)).read(), writers.MV, atol=1e-6)


def test_a_unit_is_certain_if_the_file_or_its_clock_gives_it(tmp_path):
    def is_certain(lines, **options):
        return open_recording(text(tmp_path / "a.csv", lines), **options).unit_is_certain

    assert is_certain(["rr [ms]", *RR])
    assert is_certain(["time [s],rr", *map(joined, zip(ENDS // 1000, RR, strict=True))])
    assert not is_certain(["rr", *RR])
    assert not is_certain(RR, unit="ms")


@pytest.mark.parametrize("fs", [128, 250, 360])
def test_counts_with_white_noise_are_no_intervals(fs):
    ecg = simulate("N", seconds=12, fs=fs).signal[:1500]
    assert not looks_like_rr_intervals(1024 + 200 * ecg + np.random.default_rng(0).normal(0, 10, len(ecg)))


@pytest.mark.parametrize("sinus, af", [(120, 120), (200, 20), (40, 100), (60, 100)])
def test_episodes_that_recur_are_no_qrs_complexes(sinus, af):
    rng = np.random.default_rng(0)
    cycles = [np.append(rng.normal(900, 8, sinus), rng.uniform(350, 900, af)) for _ in range(12)]
    assert looks_like_rr_intervals(np.concatenate(cycles)[:1500])


def test_the_intervals_of_healthy_people_are_recognised(real_data):
    recognised = []
    for file in sorted((real_data / "nsrdb").glob("*.atr")):
        marks = read_annotations(file)
        ms = np.rint(np.diff(marks.samples[marks.is_beat]) * 1000 / 128)
        recognised += [looks_like_rr_intervals(ms[at : at + 1500]) for at in range(0, 72_000, 6000)]
    assert np.mean(recognised) > 0.98
