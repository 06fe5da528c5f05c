import logging
import struct
import sys
import tracemalloc
from functools import partial

import numpy as np
import pytest

from afnet.datasets import folder
from afnet.errors import AfnetError
from afnet.io.file_discovery import find_recordings, record_names
from afnet.io.reading import open_leads, open_recording, read
from tests.io import writers
from tests.io.writers import FS, MICROVOLTS, MV, RR, SECRETS, START

EXTRAS = {
    writers.dicom: ("pydicom", "DICOM", "dicom"),
    writers.scp: ("ecgdatakit", "SCP-ECG", "clinical"),
    writers.aecg: ("ecgdatakit", "HL7 aECG", "clinical"),
    writers.muse: ("ecgdatakit", "GE MUSE", "clinical"),
    writers.philips: ("ecgdatakit", "Philips", "clinical"),
    writers.acq: ("bioread", "BIOPAC", "biopac"),
    writers.fit: ("fitdecode", "Garmin", "garmin"),
    writers.matlab_hdf5: ("h5py", "MATLAB 7.3", "matlab"),
}
WITH_START = [
    writers.edf,
    writers.kardia,
    writers.ishne,
    writers.withings,
    writers.opensignals,
    writers.biopac,
]
WITH_START += [writers.openbci, writers.dated_table, writers.dicom, writers.scp, writers.aecg]
WITH_START += [writers.muse, writers.philips]
WITH_START += [partial(writers.openbci, old=True), partial(writers.biopac, timed=False)]
WITHOUT_START = [writers.fitbit, writers.one_row, writers.npz, writers.acq, writers.matlab_hdf5]
WITHOUT_START += [writers.labchart, writers.lepu]


def write_or_skip(write, path):
    if write in EXTRAS:
        pytest.importorskip(EXTRAS[write][0])
    return write(path)


@pytest.mark.parametrize("write", WITH_START + WITHOUT_START)
def test_a_device_is_known_by_its_content_and_needs_no_flag(tmp_path, caplog, write):
    caplog.set_level(logging.INFO)
    path = write_or_skip(write, tmp_path / "strip.ecg")
    source = open_recording(path)
    assert (source.fs, source.in_millivolts) == (FS, True)
    assert source.start_s_of_day == (START if write in WITH_START else None)
    np.testing.assert_allclose(source.read(), MV, atol=1e-4)
    np.testing.assert_allclose(source.read(701, 903), MV[701:903], atol=1e-4)
    assert source.lead in [lead.lead for lead in open_leads(path)]
    assert "WARNING" not in caplog.text
    shown = (repr(source) + caplog.text).replace(str(path), "")
    assert not any(secret in shown for secret in SECRETS)


@pytest.mark.parametrize("write", [writers.polar_hrm, writers.hrv_logger, writers.fit])
def test_straps_give_their_intervals(tmp_path, caplog, write):
    beats = open_recording(write_or_skip(write, tmp_path / "night.dat"))
    np.testing.assert_allclose(np.diff(beats.times), RR / 1000)
    assert beats.start_s_of_day == (None if write is writers.fit else START)
    assert not caplog.text


@pytest.mark.parametrize("write", EXTRAS)
def test_a_missing_extra_is_named_and_damage_quotes_nothing(tmp_path, monkeypatch, capfd, write):
    library, format, extra = EXTRAS[write]
    path = write_or_skip(write, tmp_path / "strip.dat")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(AfnetError, match="cut short") as refusal:
        open_recording(path)
    assert not any(secret in str(refusal.value).replace(str(path), "") for secret in SECRETS)
    assert capfd.readouterr() == ("", "")
    for name in [name for name in sys.modules if name.partition(".")[0] == library]:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(AfnetError, match=rf"{format}.*pip install 'afnet\[{extra}\]'"):
        open_recording(path)


def test_the_clinical_samples_agree_across_three_formats(real_data):
    pytest.importorskip("ecgdatakit"), pytest.importorskip("pydicom")
    files = find_recordings([real_data / "formats" / "clinical"])
    leads = [{lead.lead: lead.read() for lead in open_leads(file)} for file in files]
    assert [len(found) for found in leads] == [12] * 4
    for found in leads[1:]:
        for name, signal in found.items():
            np.testing.assert_allclose(signal, leads[0][name], atol=1e-6)


@pytest.mark.parametrize("write", [writers.aecg, writers.muse, writers.philips])
def test_xml_entities_are_never_expanded(tmp_path, write):
    pytest.importorskip("ecgdatakit")
    with pytest.raises(AfnetError, match="entities"):
        read(write(tmp_path / "a.xml", '<!DOCTYPE a [<!ENTITY b "1 2 3">]>'))


def test_dicom_padding_is_a_gap_unless_it_is_zero(tmp_path):
    pytest.importorskip("pydicom")
    signal = read(writers.dicom(tmp_path / "a.dcm", padding=2 * MICROVOLTS[9] + 20)).signal
    np.testing.assert_array_equal(np.isnan(signal), MICROVOLTS[9] == MICROVOLTS)


def test_a_paused_workout_has_a_gap(tmp_path):
    pytest.importorskip("fitdecode")
    beats = open_recording(writers.fit(tmp_path / "run.fit", pause=300))
    assert np.flatnonzero(~beats.joined).tolist() == [100]
    assert beats.seconds == pytest.approx(RR.sum() / 1000 + 300, abs=1.5)


def test_kardia_has_six_leads_and_a_checksum(tmp_path):
    path = writers.kardia(tmp_path / "a.atc", [MICROVOLTS + i for i in range(6)])
    assert [lead.lead for lead in open_leads(path)] == ["I", "II", "III", "aVR", "aVL", "aVF"]
    np.testing.assert_allclose(read(path, lead="avl").signal, MV + 0.004, atol=1e-6)
    content = bytearray(path.read_bytes())
    content[1000] ^= 1
    path.write_bytes(content)
    with pytest.raises(AfnetError, match="checksum"):
        read(path)


@pytest.mark.parametrize("count, warned", [(2 * len(MV), False), (500, True), (10**6, True)])
def test_the_length_of_an_ishne_file_is_what_it_holds(tmp_path, caplog, count, warned):
    faulty = np.where(np.arange(len(MV)) == 7, -32768, MICROVOLTS)
    recording = read(writers.ishne(tmp_path / "a.ecg", {1: faulty, 0: MICROVOLTS}, count=count))
    assert (recording.lead, len(recording.signal)) == ("ECG 1", len(MV))
    assert np.flatnonzero(np.isnan(recording.signal)).tolist() == [7]
    assert ("header counts" in caplog.text) == warned


def test_a_week_of_ishne_is_read_by_range(tmp_path):
    frames = 7 * 86_400 * FS
    path = writers.ishne(tmp_path / "a.ecg", count=frames)
    with path.open("r+b") as stream:
        stream.truncate(531 + 4 * frames)
    tracemalloc.start()
    source = open_recording(path)
    assert len(source.read(frames - 1000)) == 1000
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**20
    with pytest.raises(AfnetError, match="limit is 31"):
        open_recording(writers.ishne(path, count=2**31 - 1))


@pytest.mark.parametrize("write", [writers.withings, writers.fitbit])
def test_each_row_of_a_watch_export_is_a_recording(tmp_path, write):
    path = write(tmp_path / "signal.csv", [MICROVOLTS, -MICROVOLTS, MICROVOLTS[:0]])
    found = find_recordings([tmp_path, path])
    assert record_names(found) == ["signal#1", "signal#2", "signal#3"]
    assert read(found[1]).name == "signal#2"
    np.testing.assert_allclose(read(found[1]).signal, -MV, atol=1e-4)
    for name, message in [
        (path, "3 recordings.*csv#1 to"),
        (f"{path}#4", "3 rec"),
        (found[2], "#3: holds no"),
    ]:
        with pytest.raises(AfnetError, match=message):
            read(name)
    labels = writers.text(tmp_path / "labels.csv", ["signal#1,A", "signal.csv#2,N"])
    assert [record.name for record in folder.load(root=tmp_path, labels=labels).records] == [
        "signal#1",
        "signal#2",
    ]


@pytest.mark.parametrize("encoding, end", [("utf-16", "\r\n"), ("utf-8-sig", "\r"), ("cp1252", "\n\n")])
def test_rows_are_found_however_the_export_was_saved(tmp_path, encoding, end):
    path = writers.withings(tmp_path / "signal.csv", [MICROVOLTS, -MICROVOLTS])
    content = "Gerät\n" + path.read_text().replace(f",{FS},", ",2.5e2,", 1) + "The end\n"
    path.write_bytes(content.replace("\n", end).encode(encoding))
    first, second = map(read, find_recordings([path]))
    assert first.fs == FS
    np.testing.assert_allclose([first.signal, -second.signal], [MV, MV], atol=1e-6)


def test_flags_beat_what_is_assumed_of_a_make(tmp_path):
    recording = read(writers.fitbit(tmp_path / "a.csv"), fs=500, unit="uV")
    assert recording.fs == 500
    np.testing.assert_allclose(recording.signal, 10.922 * MV, atol=1e-3)


def test_a_cell_that_a_spreadsheet_cut_is_noticed(tmp_path, caplog):
    read(writers.withings(tmp_path / "signal.csv", seconds=30))
    assert "lasts 30 s by its own account, but holds 6 s" in caplog.text


@pytest.mark.parametrize(
    "write, lost",
    [
        (writers.opensignals, range(250, 260)),
        (writers.openbci, range(300, 307)),
        (writers.openbci, range(400, 900)),
    ],
)
def test_lost_packets_are_gaps(tmp_path, write, lost):
    signal = read(write(tmp_path / "a.txt", lost=lost)).signal
    np.testing.assert_allclose(signal, np.where(np.isin(np.arange(len(MV)), lost), np.nan, MV), atol=1e-4)


def test_a_raw_sensor_has_no_gain(tmp_path):
    path = writers.opensignals(tmp_path / "a.txt", ("EDA", "RAW"))
    assert not open_recording(path, counts=True).in_millivolts
    with pytest.raises(AfnetError, match="--unit"):
        read(path)


def test_headers_are_checked_against_the_data(tmp_path, caplog):
    read(writers.biopac(tmp_path / "a.txt", count=9000))
    assert "counts 9000 samples, but it holds 1500" in caplog.text
    with pytest.raises(AfnetError, match="averaged heart rates"):
        open_recording(writers.polar_hrm(tmp_path / "a.hrm", interval=5))


def test_a_folder_yields_only_the_xml_that_is_an_ecg(tmp_path):
    wanted = [writers.kardia(tmp_path / "a.atc"), writers.aecg(tmp_path / "b.xml")]
    other = writers.text(tmp_path / "export.xml", ['<?xml version="1.0"?>', "<HealthData/>"])
    assert find_recordings([tmp_path]) == wanted
    with pytest.raises(AfnetError, match="not HL7 aECG"):
        read(other)


def test_kardia_may_sum_its_bytes_as_signed_numbers(tmp_path):
    np.testing.assert_allclose(read(writers.kardia(tmp_path / "a.atc", byte="i1")).signal, MV, atol=1e-6)


PLAIN_TABLE = {2: struct.pack("<HHBBBhI", 1, 1, 0, 16, 1, 0, 8)}
BEAT_FLAGS = 0x8000 * (np.arange(len(MV)) % 200 == 0)


@pytest.mark.parametrize(
    "layout",
    [
        {"first": 0},
        {"first": 0, "last": len(MV) - 1},
        {"more": PLAIN_TABLE},
        {"more": PLAIN_TABLE, "samples": 2048 + MICROVOLTS + BEAT_FLAGS},
        {"more": {7: b"\xff\xff", 8: b"Ada", 9: b"anything"}},
    ],
)
def test_scp_from_portable_recorders(tmp_path, caplog, layout):
    pytest.importorskip("ecgdatakit")
    path = writers.scp(tmp_path / "a.scp", **layout)
    np.testing.assert_allclose(read(path).signal, MV, atol=1e-6)
    assert not caplog.text
    path.write_bytes(path.read_bytes().replace(b"Quill", b"Quilt"))
    read(path)
    assert "fails its checksum" in caplog.text


def test_the_rhythm_strip_of_a_resting_ecg_is_preferred_and_ends_before_the_calibration_pulse(tmp_path):
    pytest.importorskip("ecgdatakit")
    path = writers.muse(tmp_path / "a.xml", leads={"I": MICROVOLTS[:600], "II": MICROVOLTS})
    assert read(path).lead == "II"
    ten_seconds = np.resize(MICROVOLTS, 10 * FS)
    path = writers.philips(path, lead=np.append(ten_seconds, np.repeat([0, 1000], FS // 2)))
    np.testing.assert_allclose(read(path).signal, ten_seconds / 1000, atol=1e-6)


def test_fit_files_with_other_messages(tmp_path):
    pytest.importorskip("fitdecode")
    beats = open_recording(writers.fit_beats(tmp_path / "a.fit", 290, RR))
    np.testing.assert_allclose(np.diff(beats.times), RR / 1000)
    words = RR + 2**14
    words[[20, 50]] = RR[20], 2**15 + 4000  # an interval of low confidence, and a gap of 4 s
    beats = open_recording(writers.fit_beats(tmp_path / "a.fit", 372, words))
    np.testing.assert_allclose(np.diff(beats.times)[beats.joined], np.delete(RR, [20, 50]) / 1000)
    assert beats.seconds == pytest.approx((RR.sum() - RR[50]) / 1000 + 4)


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("marks", ["\t.", "\t,", ";,", ",."])
def test_the_blocks_of_labchart_are_placed_by_their_dates(tmp_path, caplog, timed, marks):
    path = writers.labchart(tmp_path / "a.txt", (0, 10), timed=timed)
    path.write_text(path.read_text().translate(str.maketrans("\t.", marks)))
    expected = np.concatenate([MV[:750], np.full(7 * FS, np.nan), MV[750:]])
    np.testing.assert_allclose(read(path).signal, expected, atol=1e-6)
    assert not caplog.text


def test_labchart_blocks_that_cannot_be_placed_or_joined(tmp_path, caplog):
    path = writers.labchart(tmp_path / "a.txt", (0, 0))
    np.testing.assert_allclose(read(path).signal, MV, atol=1e-6)
    assert "joined directly" in caplog.text
    content = path.read_text()
    for changed, message in [
        (content.replace("Flow\tECG", "ECG\tFlow", 1), "blocks differ"),
        (content.replace("0.004 s", "0.001 s"), "step by more"),
    ]:
        path.write_text(changed)
        with pytest.raises(AfnetError, match=message):
            read(path)


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize("wrong", [{100: 107, 300: 30, 512: 9}, {100: 5, 101: 200, 102: 3}, {700: 999}])
def test_a_misread_counter_loses_no_sample(tmp_path, caplog, old, wrong):
    lost = range(900, 907)
    path = writers.openbci(tmp_path / "a.txt", old=old, lost=lost)
    lines = path.read_text().splitlines()
    for row, count in wrong.items():
        lines[row + 5] = f"{count},{lines[row + 5].partition(',')[2]}"
    signal = read(writers.text(path, lines)).signal
    np.testing.assert_allclose(signal, np.where(np.isin(np.arange(len(MV)), lost), np.nan, MV), atol=1e-4)
    assert not caplog.text
