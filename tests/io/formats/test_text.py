import logging

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from afnet.datasets.simulator import simulate
from afnet.errors import AfnetError
from afnet.io.formats.text import table as text_table
from afnet.io.reading import open_recording, read

FS = 250
MICROVOLTS = np.rint(simulate("A", seconds=2, fs=FS).signal * 1500).astype(int)
MV = MICROVOLTS / 1000
SEEDED = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck), max_examples=40
)


@pytest.fixture
def save(tmp_path):
    def save(lines, encoding="utf-8", end="\n"):
        path = tmp_path / "strip.csv"
        path.write_bytes((end.join(lines) + end).encode(encoding))
        return path

    return save


def rows(template, fs=FS, values=MICROVOLTS):
    return [
        template.format(
            i=i, n=i + 1, s=i / fs, ms=1000 * i / fs, uv=uv, mv=uv / 1000, v=uv / 1e6, wrap=i % 16
        )
        for i, uv in enumerate(values)
    ]


def commas(lines):
    return [line.replace(".", ",") for line in lines]


def watch(rate="Sample Rate,250 hertz", unit="Unit,µV"):
    return [
        "Name,Ada Quill",
        'Date of Birth,"Mar 4, 1961"',
        "Software Version,1.90",
        rate,
        "",
        "Lead,Lead I",
        unit,
        "",
    ]


LAYOUTS = {
    "plain": ["time_s,ecg_mV", *rows("{s:.3f},{mv}")],
    "no header": rows("{s:.3f},{mv}"),
    "no header, milliseconds": rows("{ms:.0f}\t{mv}"),
    "title without header": ["Resting ECG;", ";", *commas(rows("{s:.3f};{mv}"))],
    "numeric title": ["2024", "time,ecg", *rows("{s:.3f},{mv}")],
    "value first": ["ECG (uV);Time (ms)", *rows("{uv};{ms:.0f}")],
    "volts": ["t,ecg_V", *rows("{s:.3f},{v:.6e}")],
    "camel case": ["timeMs,ecgMicrovolts", *rows("{ms:.0f},{uv}")],
    "whole numbers": ["time [ms],ecg [uV]", *rows("{ms:.0f},{uv}")],
    "row of units": [
        "'Elapsed time','MLII','V5'",
        "'hh:mm:ss.mmm','mV','mV'",
        *rows("'0:{s:06.3f}',{mv},0.1"),
    ],
    "dashes for units": ["time;ecg", "-;-", *rows("{s:.3f};{mv}")],
    "spaces": ["# time [s]  ecg [mV]", *rows("  {s:.3f}   {mv:8.3f}")],
    "spaces and decimal commas": commas(rows("{s:.3f} {mv:.3f}")),
    "quoted decimal commas": [
        "time,ecg",
        *(f'"{a}","{b}"' for a, b in zip(commas(rows("{s:.3f}")), commas(rows("{mv}")), strict=True)),
    ],
    "thousands": ["ms\tECG [µV]", *rows("{ms:,.0f}\t{uv:,}")],
    "thousands with points": ["ms;EKG [µV]", *(r.replace(",", ".") for r in rows("{ms:,.0f};{uv:,}"))],
    "pandas index": [",time,ecg", *rows("{i},{s:.3f},{mv}")],
    "R row names": ['"time" "ecg"', *rows('"{n}" {s:.3f} {mv}')],
    "dates": ["timestamp,ecg", *rows("2024-02-01 08:00:{s:06.3f},{mv}")],
    "dates with zone": ["timestamp,ecg", *rows("2024-02-01T08:00:{s:06.3f}+01:00,{mv}")],
    "local dates": ["Zeit;EKG", *(f"01.02.2024 {r}" for r in commas(rows("08:00:{s:06.3f};{mv}")))],
    "dates and spaces": rows("2024-02-01 08:00:{s:06.3f} {mv}"),
    "other signals": ["time,PPG,ECG II,HR,note", *rows("{s:.3f},3.5,{mv},60,ok")],
    "time in the name": ["t,ecg_realtime", *rows("{s:.3f},{mv}")],
    "constant date": ["# 250 Hz", "# unit: mV", "date,ecg", *rows("20240201,{mv}")],
    "ecg beside rr": ["time,rr,ecg", *rows("{s:.3f},800,{mv}")],
    "wrapping counter": ["# fs = 250", "nSeq,ecg", *rows("{wrap},{mv}")],
    "footer": ["time,ecg", *rows("{s:.3f},{mv}"), "", "End of recording"],
    "total in an unread column": ["# fs=250", "nSeq,ecg", *rows("{wrap},{mv}"), "Total,12.5"],
    "double spaced": ["Sampling rate (Hz): 250", *(line for row in rows("{mv}") for line in (row, ""))],
    "filter is no rate": ["Notch filter,50 Hz", "Sample rate,250 Hz", "ecg", *rows("{mv}")],
    "watch": [*watch(), *rows("{uv}.000")],
    "watch, German": [*watch("Messrate,250 Hertz", "Einheit,µV"), *rows("{uv},000")],
    "watch, Finnish": [*watch('Näytetaajuus,"250,000 hertz"', "Yksikkö,µV"), *rows('"{uv},0"')],
    "watch, saved by a spreadsheet": [*watch(), *rows("{uv},")],
    "sensor log": [
        "Phone timestamp;sensor timestamp [ns];ecg [uV]",
        *(
            f"2024-01-01T08:00:0{i // FS}.000;{6 * 10**17 + i * 4 * 10**6};{uv}"
            for i, uv in enumerate(MICROVOLTS)
        ),
    ],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_give_the_same_signal(save, layout):
    recording = read(save(LAYOUTS[layout]))
    assert (recording.name, recording.fs, recording.signal.dtype) == ("strip", FS, np.float32)
    np.testing.assert_allclose(recording.signal, MV, atol=1e-6)


@SEEDED
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "utf-32"]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|,"]),
    title=st.lists(st.sampled_from(["Ruhe-EKG", "", "Export 3", "Gerät: 7", "# note"]), max_size=3),
    case=st.sampled_from([str, str.lower, str.title]),
    quote=st.sampled_from(["{}", '"{}"', " {} "]),
    fs=st.sampled_from([128, 130, 250, 300, 360, 500, 512, 1000]),
    emptied=st.sets(st.integers(0, 499), max_size=5),
    lost=st.tuples(st.integers(5, 400), st.integers(0, 60)),
    blank_rows=st.sets(st.integers(0, 400), max_size=3),
    block=st.sampled_from([500, 2**18]),
)
def test_the_way_a_table_is_saved_changes_nothing(
    save, monkeypatch, encoding, end, marks, title, case, quote, fs, emptied, lost, blank_rows, block
):
    monkeypatch.setattr(text_table, "BLOCK_CHARACTERS", block)
    delimiter, decimal = marks
    table = [[case("time [s]"), "ECG [µV]" if case is str.title else case("ECG [µV]")]]
    for i, uv in enumerate(MICROVOLTS):
        if not lost[0] <= i < sum(lost):
            table.append([f"{i / fs:.5f}".replace(".", decimal), "" if i in emptied else f"{uv}{decimal}0"])
    lines = [delimiter.join(map(quote.format, cells)) for cells in table]
    for row in blank_rows:
        lines.insert(row, delimiter * (row % 2))
    expected = MV.copy()
    expected[[*emptied, *range(lost[0], sum(lost))]] = np.nan

    recording = read(save([*title, *lines], encoding, end))
    assert recording.fs == fs
    np.testing.assert_allclose(recording.signal, expected, atol=1e-6)


PIECES = [
    *',;\t "\n\n\n-.:#\0é',
    "0",
    "1",
    "0.5",
    "812",
    "1e999",
    "nan",
    "ecg",
    "time",
    "rr",
    "mV",
    "Hz",
    "08:00:01",
]


@settings(SEEDED, max_examples=200)
@given(pieces=st.lists(st.sampled_from(PIECES), max_size=40), fs=st.sampled_from([None, 250]))
def test_any_text_is_read_or_refused_by_name(save, pieces, fs):
    try:
        assert open_recording(save(["".join(pieces)]), fs=fs).seconds > 0
    except AfnetError as error:
        assert "strip.csv" in str(error)


@SEEDED
@given(
    layout=st.sampled_from(list(LAYOUTS)),
    row=st.integers(0, 70),
    junk=st.lists(st.sampled_from(PIECES), max_size=4),
)
def test_one_damaged_line_is_refused_or_costs_little(save, layout, row, junk):
    lines = LAYOUTS[layout][:120]
    lines[row + 10] = "".join(junk).replace("\n", "")
    whole = read(save(LAYOUTS[layout][:120]), unit="mV")
    try:
        damaged = read(save(lines), unit="mV")
    except AfnetError as error:
        assert "strip.csv" in str(error)
    else:
        assert damaged.fs == pytest.approx(FS, rel=0.02)
        assert np.isin(whole.signal, damaged.signal).sum() >= len(whole.signal) - 1


@pytest.mark.parametrize(
    "fs, digits", [(300, 3), (360, 3), (512, 3), (750, 3), (300, 2), (512.508, 6), (4000, 6)]
)
def test_rounded_times_give_the_rate_and_no_gaps(save, fs, digits):
    values = np.tile(MICROVOLTS, 8)
    recording = read(save(["time [s],ecg", *rows(f"{{s:.{digits}f}},{{mv}}", fs, values)]))
    assert recording.fs == pytest.approx(fs, abs=1e-3)
    np.testing.assert_allclose(recording.signal, values / 1000, atol=1e-6)


def test_frequent_single_losses_are_gaps_and_leave_the_rate(save):
    lines = [row for i, row in enumerate(rows("{s:.3f},{mv}")) if i % 7 != 3]
    recording = read(save(lines))
    assert recording.fs == FS
    np.testing.assert_allclose(recording.signal, np.where(np.arange(500) % 7 == 3, np.nan, MV), atol=1e-6)


def test_frequent_lost_packets_are_gaps(save):
    lost = np.arange(500) % 50 >= 40
    lost[-10:] = False
    recording = read(save([row for row, gone in zip(rows("{s:.3f},{mv}"), lost, strict=True) if not gone]))
    assert recording.fs == FS
    np.testing.assert_array_equal(np.isnan(recording.signal), lost)


@pytest.mark.parametrize(
    "stamp", [lambda i: i // 20 * 0.08 + i % 20 * 1e-5, lambda i: (i + i * 7 % 10 / 11) / FS]
)
def test_arrival_times_need_the_rate_and_open_no_gaps(save, stamp):
    path = save(["time [s],ecg", *(f"{stamp(i):.6f},{mv}" for i, mv in enumerate(MV))])
    with pytest.raises(AfnetError, match="--fs"):
        read(path)
    np.testing.assert_allclose(read(path, fs=FS).signal, MV, atol=1e-6)


@pytest.mark.parametrize("stamp", [lambda i: f"{(i + 90) // FS}", lambda i: "" if i % 25 else f"{i / FS}"])
def test_rows_without_a_time_of_their_own_continue_evenly(save, stamp):
    values = np.tile(MV, 4)
    lost = (np.arange(2000) >= 910) & (np.arange(2000) < 1160) if stamp(1) else np.arange(2000) // 250 == 4
    recording = read(save(["time [s],ecg", *(f"{stamp(i)},{values[i]}" for i in np.flatnonzero(~lost))]))
    assert recording.fs == FS
    np.testing.assert_allclose(recording.signal, np.where(lost, np.nan, values), atol=1e-6)


def test_time_runs_on_past_midnight(save):
    seconds = (86_399 + np.arange(500) / FS) % 86_400
    lines = [
        f"{s // 3600:02.0f}:{s // 60 % 60:02.0f}:{s % 60:06.3f},{mv}"
        for s, mv in zip(seconds, MV, strict=True)
    ]
    np.testing.assert_allclose(read(save(lines)).signal, MV, atol=1e-6)


@pytest.mark.parametrize("empty", ["", '""', "NaN", "#N/A", "inf"])
def test_an_empty_cell_in_one_column_is_a_gap(save, caplog, empty):
    lines = rows("{mv}")
    lines[100:300] = [empty] * 200
    signal = read(save([*lines, "", ""]), fs=FS).signal
    assert len(signal) == 500
    assert ("blank lines, from line 101" in caplog.text) == (empty == "")
    np.testing.assert_array_equal(np.flatnonzero(np.isnan(signal)), np.arange(100, 300))


def test_a_thousands_separator_first_met_deep_in_the_file(save):
    values = np.concatenate([np.tile(MICROVOLTS // 3, 4), np.arange(1001, 1400)])
    recording = read(
        save(["t;EKG [µV]", *(f"{4 * i};{uv:,}".replace(",", ".") for i, uv in enumerate(values))])
    )
    np.testing.assert_allclose(recording.signal, values / 1000, atol=1e-6)


def test_a_long_gap_at_the_start_does_not_hide_the_column(save):
    lines = [f"{i / FS:.3f},{'' if i < 2000 else MV[i - 2000]}" for i in range(2500)]
    for header in (["time,ecg"], ["time,value"], []):
        np.testing.assert_allclose(read(save([*header, *lines])).signal[1999:], [np.nan, *MV], atol=1e-6)


AMBIGUOUS = {
    "no rate": (rows("{mv}"), {}, "--fs"),
    "sample numbers": (["n,ecg", *rows("{i},{mv}")], {}, "--fs"),
    "contradicted rate": (LAYOUTS["plain"], {"fs": 300}, "--fs says 300"),
    "no unit": (rows("{uv}"), {"fs": FS}, "--unit uV"),
    "wrong unit": (["time,ecg [mV]", *rows("{s:.3f},{uv}")], {}, "--unit"),
    "scaled unit": (["time,ecg [10 uV]", *rows("{s:.3f},{uv}")], {}, "--unit"),
    "unknown unit": (LAYOUTS["plain"], {"unit": "amp"}, "--unit amp"),
    "two columns": (["time,a,b", *rows("{s:.3f},{mv},{mv}")], {}, "--lead"),
    "no such lead": (LAYOUTS["plain"], {"lead": "V5"}, "no channel 'V5'"),
    "not an ecg": (["time,ppg", *rows("{s:.3f},{mv}")], {}, "--lead"),
    "pairs or decimals": ([f"{uv + 2000},{uv + 2100}" for uv in MICROVOLTS], {"fs": FS}, "decimal comma"),
    "decimal commas split in two": ([*watch(unit="Einheit;µV"), *rows("{uv};{wrap}")], {"fs": FS}, "--lead"),
    "commas twice over": (["time,ecg", *commas(rows("{s:.3f},{mv:.3f}"))], {}, "semicolons"),
    "text among numbers": ([*rows("{mv}"), "lead off", *rows("{mv}")], {"fs": FS}, "line 501"),
    "text near the top": (["0.1", "lead off", *rows("{mv}")], {"fs": FS}, "line 2"),
    "mixed decimal marks": ([*rows("{s:.3f};{mv}"), "2.000;0,5", "2.004;0.5"], {}, "line 501"),
    "time runs backwards": (rows("{s:.3f},{mv}") * 2, {}, "backwards"),
    "rate changes": (
        ["time [s],ecg", *rows("{s:.4f},{mv}"), *(f"{2 + i / 750:.4f},0.1" for i in range(400))],
        {},
        "rate",
    ),
    "months long": (["time [s],ecg", *rows("{s:.3f},{mv}"), "9000000.000,0.1"], {}, "limit is 31"),
    "too slow": (["time [s],ecg", *rows("{s:.1f},{mv}", fs=10)], {}, "10 Hz"),
    "header alone": (["time,ecg"], {}, "no column of numbers"),
}


@pytest.mark.parametrize("case", AMBIGUOUS)
def test_a_refusal_names_its_cause_or_flag(save, case):
    lines, options, message = AMBIGUOUS[case]
    with pytest.raises(AfnetError, match=f"strip.csv.*{message}"):
        read(save(lines), **options)


@pytest.mark.parametrize(
    "lines, options",
    [
        (rows("{uv}"), {"fs": FS, "unit": "µV"}),
        (["time,a,b", *rows("{s:.3f},0.1,{mv}")], {"lead": "B"}),
        (rows("{s:.3f},0.1,{mv}"), {"lead": 1}),
        (["time,ECG I [mV],ECG II [mV]", *rows("{s:.3f},0.1,{mv}")], {"lead": "ii"}),
        (["time,ecg [mV]", *rows("{s:.3f},{uv}")], {"unit": "uV"}),
        (["n,ecg", *rows("{i},{mv}")], {"fs": FS}),
        (commas(rows("{mv:.3f}")), {"fs": FS}),
    ],
)
def test_flags_resolve_ambiguity(save, lines, options):
    np.testing.assert_allclose(read(save(lines), **options).signal, MV, atol=1e-6)


@pytest.mark.parametrize(
    "lines",
    [
        [*watch(), *rows("{uv}")],
        [*watch(rate="Sample Rate,"), *rows("{uv}")],
        ["ECG of Ada Quill 04.03.1961", *rows("{mv}")],
        ["Ada Quill,1961-03-04", *rows("{mv},{mv}")],
        ["Ada,Quill", *rows("{mv},{mv}")],
        [*rows("{mv}"), "Ada Quill 1961", *rows("{mv}")],
    ],
)
@pytest.mark.parametrize("options", [{"fs": FS}, {"fs": FS, "lead": 0}, {"lead": "x"}])
def test_names_and_birth_dates_reach_no_output(save, caplog, lines, options):
    caplog.set_level(logging.INFO)
    path = save(lines)
    try:
        shown = repr(read(path, **options))
    except AfnetError as error:
        shown = str(error)
    shown = (shown + caplog.text).replace(str(path), "")
    assert not any(secret in shown for secret in ("Ada", "Quill", "1961"))
