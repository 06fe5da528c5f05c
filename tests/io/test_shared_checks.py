"""Checks that all formats share: unread numbers, clocks that disagree, and channels that hold no ECG."""

import logging

import numpy as np
import pytest

from afnet.datasets.simulator import simulate
from afnet.errors import AfnetError
from afnet.io.file_discovery import find_recordings
from afnet.io.formats.wfdb.beats import read_beats
from afnet.io.reading import open_leads, open_recording, read
from tests.io import writers
from tests.io.writers import FS, MICROVOLTS, MV, RR, joined, text

COUNT = np.arange(len(MV))


def table(path, signals):
    rows = zip(COUNT / FS, *signals.values(), strict=True)
    return text(path, [joined(["time", *(f"{name} [uV]" for name in signals)]), *map(joined, rows)])


def archive(path, signals):
    np.savez(path, fs=FS, unit="uV", **signals)
    return path


WRITERS = {"a.hea": writers.wfdb, "a.edf": writers.edf, "a.csv": table, "a.npz": archive}
NON_ECG_SIGNALS = {
    "flat": {"I": 0 * COUNT},
    "flickering": {"I": 500 + COUNT % 3},
    "dead after a second": {"I": MICROVOLTS * (COUNT < FS)},
    "rising": {"I": COUNT},
    "stepwise": {"I": np.repeat(RR[:6], FS)},
    "smooth": {"I": np.rint(800 + 200 * np.sin(COUNT / FS))},
    "derived": {"ECG RR": -MICROVOLTS, "ECG_Rate": -MICROVOLTS},
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("signal", NON_ECG_SIGNALS)
def test_a_real_ecg_beats_a_better_name(tmp_path, name, signal):
    path = WRITERS[name](tmp_path / name, NON_ECG_SIGNALS[signal] | {"ECG": MICROVOLTS})
    np.testing.assert_allclose(read(path).signal, MV, atol=1e-6)
    is_dead_lead = signal in ("flat", "flickering", "dead after a second")
    assert [lead.lead for lead in open_leads(path)] == ["I"] * is_dead_lead + ["ECG"]


def test_an_absent_lead_is_replaced_only_by_another_named_lead(tmp_path, caplog):
    absent = np.where(COUNT < 400, MICROVOLTS, -32768)
    path = writers.wfdb(tmp_path / "a.hea", {"I": absent, "V2": MICROVOLTS})
    assert (read(path).lead, read(path, lead="I").lead) == ("V2", "I")
    assert "using V2, since I is mostly absent" in caplog.text
    assert read(writers.wfdb(path, {"Fp1": MICROVOLTS, "ECG": 0 * COUNT})).lead == "ECG"


def test_channels_that_share_a_name_can_be_chosen(tmp_path):
    names = ["S_ECG_Status1_CAL", "S_ECG_LA-RA_24BIT", "S_ECG_LL-RA_24BIT", "Ada ECG", "Quill ECG"]
    path = table(tmp_path / "a.csv", {name: MICROVOLTS + i for i, name in enumerate(names)})
    leads = [lead.lead for lead in open_leads(path)]
    assert leads == ["ECG LA-RA", "ECG LL-RA", "ECG #3", "ECG #4"]
    assert [round(1000 * read(path, lead=name).signal[0]) - MICROVOLTS[0] for name in leads] == [
        1,
        2,
        3,
        4,
    ]


@pytest.mark.parametrize("records, cut, seconds", [(2, 0, 6), (0, 0, 6), (6, 2, 5), (600, 0, 6)])
def test_edf_is_read_to_its_last_whole_record(tmp_path, caplog, records, cut, seconds):
    path = writers.edf(tmp_path / "a.edf", records=records)
    path.write_bytes(path.read_bytes()[: -cut or None])
    np.testing.assert_allclose(read(path).signal, MV[: seconds * FS], atol=1e-6)
    assert f"counts {records} s, but it holds {seconds} s" in caplog.text


@pytest.mark.parametrize("kind", ["EDF+D", "EDF+C"])
@pytest.mark.parametrize("onsets", [[0, 1, 2.01, 3, 7, 8], [0, 0.99, 2, 3, 7, 8], [0, 1.02, 2.01, 3, 7, 8]])
def test_only_a_lasting_delay_is_a_gap_in_edf(tmp_path, kind, onsets):
    signal = read(writers.edf(tmp_path / "a.edf", onsets=onsets, kind=kind)).signal
    gap = np.flatnonzero(np.isnan(signal))
    assert (gap[0], gap[-1]) == (4 * FS, pytest.approx(7 * FS, abs=4))
    np.testing.assert_allclose(np.delete(signal, gap), MV, atol=1e-6)


def test_a_wfdb_header_that_counts_too_few_is_noticed(tmp_path, caplog):
    assert read(writers.wfdb(tmp_path / "a.hea", length=2 * FS)).seconds == 2
    assert "counts 2 s, but a.dat holds 6 s" in caplog.text


def test_fixed_segments_match_by_position_and_null_ones_are_gaps(tmp_path):
    writers.wfdb(tmp_path / "a.hea", {"ECG1": MICROVOLTS})
    writers.wfdb(tmp_path / "b.hea", {"ECG 1": MICROVOLTS}, gain="1E0/uV")
    text(tmp_path / "null.hea", ["null 1 250 100", "~ 0 1000/mV 16 0 0 0 0 ECG1"])
    signal = read(text(tmp_path / "m.hea", ["m/3 1 2.5e2 3100", "a 1500", "null 100", "b 1500"])).signal
    np.testing.assert_allclose(signal, [*MV, *[np.nan] * 100, *MV], atol=1e-6)


def annotations(path, marks):
    """`marks` are (step, channel)."""
    words = [word for step, channel in marks for word in (1 << 10 | step, 62 << 10 | channel)]
    np.array([*words, 0], "<u2").tofile(path)
    return path


def test_beats_marked_on_two_channels_count_once(tmp_path):
    twice = annotations(tmp_path / "a.qrs", [mark for rr in RR for mark in ((rr - 200, 0), (5, 1))])
    switching = annotations(tmp_path / "b.qrs", [(rr - 195, i // 50) for i, rr in enumerate(RR)])
    for beats in (open_recording(twice, fs=1000), read_beats(switching, "qrs", fs=1000)):
        np.testing.assert_allclose(np.diff(beats.times), (RR[1:] - 195) / 1000)
    annotations(twice, [mark for rr in RR for mark in ((rr - 200, 0), (5, 0))])
    with pytest.raises(AfnetError, match="marked twice"):
        open_recording(twice, fs=1000)


@pytest.mark.parametrize("since_1970", [False, True])
@pytest.mark.parametrize("repeats", [2, 3, 1 + (np.arange(len(RR)) % 5 == 0)])
def test_repeated_intervals_are_left_out(tmp_path, caplog, repeats, since_1970):
    beats = open_recording(writers.hrv_logger(tmp_path / "a.csv", repeats, since_1970=since_1970))
    np.testing.assert_allclose(np.diff(beats.times), RR[np.append(True, np.diff(RR) != 0)] / 1000)
    assert "repeated RR intervals" in caplog.text


def test_intervals_that_do_not_fill_their_clock_are_noticed(tmp_path, caplog):
    open_recording(text(tmp_path / "a.csv", ["time [s],rr", *(f"{i},{rr // 2}" for i, rr in enumerate(RR))]))
    assert "beats are missing" in caplog.text


def test_drifting_intervals_and_noisy_counts_are_told_apart(tmp_path):
    rng = np.random.default_rng(0)
    drift = np.convolve(rng.normal(size=420), np.hanning(21), "valid") * 20 + rng.normal(0, 4, 400)
    assert len(open_recording(text(tmp_path / "a.txt", np.rint(850 + drift))).times) == 401
    with pytest.raises(AfnetError, match="--fs"):
        open_recording(text(tmp_path / "a.txt", np.rint(800 + 200 * MV + rng.normal(0, 6, len(MV)))))


@pytest.mark.parametrize(
    "lines, message",
    [
        (["ecg", 0.1, 0.2], "gives 2 samples"),
        (
            ["n,level,packet", *(f'{i},{i % 7},"{joined(MV[:10], " ")}"' for i in range(400))],
            "list of numbers",
        ),
    ],
)
def test_a_scrap_of_the_file_is_no_recording(tmp_path, lines, message):
    with pytest.raises(AfnetError, match=message):
        read(text(tmp_path / "a.csv", lines), fs=FS)


def test_numbers_outside_the_table_are_accounted_for(tmp_path, caplog):
    read(text(tmp_path / "a.csv", ["ecg", *MV[:300], "# " + joined(MV)]), fs=FS)
    assert "83% of its numbers are outside its table" in caplog.text


def test_a_count_above_a_table_is_checked(tmp_path, caplog):
    read(text(tmp_path / "a.csv", ["Number of samples: 9000", "ecg", *MV]), fs=FS)
    assert "counts 9000 samples, but it holds 1500" in caplog.text


def test_a_slow_signal_beside_a_fast_one_keeps_its_own_rate(tmp_path):
    rows = [f"{i / 1000},{i % 9},{'' if i % 4 else MV[i // 4]}" for i in range(4 * len(MV))]
    recording = read(text(tmp_path / "a.csv", ["time,emg,ecg", *rows]))
    assert recording.fs == FS
    np.testing.assert_allclose(recording.signal, MV, atol=1e-6)


@pytest.mark.parametrize("heading", ["hr", "tempo", "index", "rr"])
def test_what_the_user_states_beats_a_heading(tmp_path, heading):
    path = text(
        tmp_path / "a.csv", [f"timer,{heading}", *(f"{4.0 * i},{uv}" for i, uv in enumerate(MICROVOLTS))]
    )
    np.testing.assert_allclose(read(path, lead=heading, unit="uV").signal, MV, atol=1e-6)


def test_messages_name_the_true_cause_and_no_flag_that_was_given(tmp_path):
    stamps = 1.6e9 + (COUNT + np.random.default_rng(0).uniform(0, 0.4, len(MV))) / 48
    slow = text(tmp_path / "a.csv", ["Timestamp,Value", *map(joined, zip(stamps, MV, strict=True))])
    for options in ({}, {"fs": 50}):
        with pytest.raises(AfnetError, match="48 Hz, which is too low") as refusal:
            read(slow, **options)
        assert "--fs" not in str(refusal.value)
    ticks = text(tmp_path / "b.csv", ["time,ecg", *map(joined, zip(131 * COUNT, MV, strict=True))])
    assert read(ticks, fs=FS).seconds == 6
    two_rates = text(
        tmp_path / "c.csv", ["# fs = 300", "time [s],ecg", *map(joined, zip(COUNT / FS, MV, strict=True))]
    )
    with pytest.raises(AfnetError, match="header states 300 Hz, but its times"):
        read(two_rates)


def test_counts_are_scaled_only_for_those_who_ask(tmp_path):
    counts = 8_000_000 + 37 * MICROVOLTS
    bare = text(tmp_path / "a.txt", counts)
    for path in (bare, writers.wfdb(tmp_path / "a.hea", gain="1/adu")):
        source = open_recording(path, fs=FS, counts=True)
        assert not source.in_millivolts
        assert np.corrcoef(source.read(), MV)[0, 1] > 0.99999
        assert 0.9 < np.ptp(source.read()) < 2
        with pytest.raises(AfnetError, match="--unit"):
            read(path, fs=FS)


OTHER_LEAD = np.rint(-0.6 * np.roll(MICROVOLTS, 3))


@pytest.mark.parametrize(
    "leads",
    [
        [MICROVOLTS, OTHER_LEAD],
        [MICROVOLTS + 2048, MICROVOLTS + 10_240],
        [MICROVOLTS, OTHER_LEAD, MICROVOLTS - OTHER_LEAD],
        [np.roll(MICROVOLTS, i) * gain for i, gain in enumerate([1, 2, -1, 1, -2, 3, 1, -1])],
    ],
)
def test_leads_that_take_turns_are_not_read_as_one(tmp_path, caplog, leads):
    values = np.column_stack(leads).ravel()
    np.save(tmp_path / "a.npy", values)
    for path in (
        tmp_path / "a.npy",
        text(tmp_path / "a.txt", values),
        text(tmp_path / "b.txt", [joined(values)]),
    ):
        with pytest.raises(AfnetError, match="take turns"):
            open_recording(path, fs=400, counts=True)
    assert open_recording(path, fs=400, lead=0, counts=True).samples == len(values)
    assert "take turns" in caplog.text


@pytest.mark.parametrize("fs", [100, 120, 128, 200, 250, 300, 500])
@pytest.mark.parametrize("mains", [50, 60])
def test_mains_hum_is_not_taken_for_leads_that_take_turns(tmp_path, caplog, fs, mains):
    ecg = simulate("N", seconds=10, fs=fs).signal
    np.save(tmp_path / "a.npy", ecg + np.cos(2 * np.pi * mains * np.arange(len(ecg)) / fs))
    assert read(tmp_path / "a.npy", fs=fs).seconds == 10
    assert not caplog.text


@pytest.mark.parametrize("order", ["C", "F"], ids=["by time", "by lead"])
@pytest.mark.parametrize(
    "header, names",
    [(["lead,mV"], "12"), (["Channel;value"], "ab"), ([], ["I", "II"]), (["x,y"], ["ECG", "PPG"])],
)
def test_a_long_table_is_not_read_as_one_lead(tmp_path, order, header, names):
    rows = np.array(
        [[f"{name}{';' if ';' in str(header) else ','}{mv + 1e-4}" for name in names] for mv in MV]
    )
    with pytest.raises(AfnetError, match="2 channels"):
        read(text(tmp_path / "a.csv", [*header, *rows.ravel(order)]), fs=FS)
    assert read(text(tmp_path / "a.csv", [*header, *rows[:, 0]]), fs=FS).seconds == 6


@pytest.mark.parametrize("shift, stop", [(-0.04, 573), (0.04, 573), (-0.1, 501), (-0.04, None)])
def test_a_packet_with_a_wrong_stamp_loses_no_sample(tmp_path, caplog, shift, stop):
    times = COUNT / FS
    times[500:stop] += shift
    recording = read(text(tmp_path / "a.csv", ["time [s],ecg", *map(joined, zip(times, MV, strict=True))]))
    assert recording.fs == FS
    np.testing.assert_allclose(recording.signal, MV, atol=1e-6)
    assert ("steps back" in caplog.text) == (stop is None)


@pytest.mark.parametrize("gap", [slice(0, 300), slice(700, 900)])
@pytest.mark.parametrize("empty", ["", "-nan(ind)"])
def test_times_on_the_first_two_rows_and_the_last(tmp_path, caplog, gap, empty):
    cells, expected = list(map(str, MV)), MV.copy()
    cells[gap], expected[gap] = [empty] * (gap.stop - gap.start), np.nan
    times = [0, 1 / FS, *[""] * (len(MV) - 3), (len(MV) - 1) / FS]
    recording = read(
        text(tmp_path / "a.csv", ["Time,SNUADC/ECG_II", *map(joined, zip(times, cells, strict=True))])
    )
    assert recording.fs == FS
    np.testing.assert_allclose(recording.signal, expected, atol=1e-6)
    assert not caplog.text


def test_three_times_keep_empty_rows_and_notice_deleted_ones(tmp_path):
    rows = ["0\t0.1", "0.004\t0.1", *(f"\t{mv}" for mv in MV[2:-101]), *["\t"] * 100, "5.996\t0.1"]
    assert len(read(text(tmp_path / "a.tsv", ["time\tecg", *rows])).signal) == len(MV)
    with pytest.raises(AfnetError, match="Rows may be missing"):
        read(text(tmp_path / "a.tsv", ["time\tecg", *filter(str.strip, rows)]))


def test_a_folder_names_whatever_it_skips(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    recordings = [writers.wfdb(tmp_path / "a.hea"), writers.muse(tmp_path / "b.xml")]
    (tmp_path / "run").mkdir()
    (tmp_path / "link").symlink_to(tmp_path / "run")
    for name in ("a.atr", "run/stress.csv", "c.json", "d.xml", ".e.csv", "README.txt"):
        text(tmp_path / name, ["x"])
    text(tmp_path / "run" / "run.json", ['{"format_version": 1, "afnet": "0.2.0", "model": "gbm"}'])
    text(tmp_path / "out.csv", ["record,predicted,p_N,p_A,p_O,p_~", "a,N,1.0,0.0,0.0,0.0"])
    assert find_recordings([tmp_path]) == recordings
    assert {record.getMessage().rpartition(": ")[2]: record.levelname for record in caplog.records} == {
        "c.json, d.xml": "WARNING",
        ".e.csv, link": "INFO",
        "README.txt": "INFO",
        "out.csv, run": "INFO",
    }


def test_tables_of_beats_are_recordings_only_in_a_folder_of_their_own(tmp_path):
    beats = text(tmp_path / "beats.csv", ["sample,time_s", *(f"{ms},{ms / 1000}" for ms in np.cumsum(RR))])
    assert find_recordings([tmp_path]) == [beats]
    recording = writers.edf(tmp_path / "a.edf")
    assert find_recordings([tmp_path]) == [recording]


def test_a_large_offset_costs_an_array_no_detail_and_a_table_gets_a_warning(tmp_path, caplog):
    signal = read(archive(tmp_path / "a.npz", {"I": MICROVOLTS + 1e9})).signal
    np.testing.assert_allclose(signal - signal[0], (MICROVOLTS - MICROVOLTS[0]) / 1000, atol=1e-5)
    assert "offset" not in caplog.text
    read(table(tmp_path / "a.csv", {"I": MICROVOLTS + 1e9}))
    assert "rounds away detail" in caplog.text
