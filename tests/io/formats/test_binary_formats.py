import logging
import subprocess
import sys
import tracemalloc

import edfio
import numpy as np
import pytest
import wfdb
from scipy.io import savemat

from afnet.datasets.simulator import simulate
from afnet.errors import AfnetError
from afnet.io.file_discovery import find_recordings
from afnet.io.formats.wfdb.header import read_header
from afnet.io.reading import open_leads, open_recording, read

ECG = simulate("N", seconds=4, fs=250).signal
DIGITAL = np.rint(ECG * 50).astype(np.int64)


def write_wfdb(folder, name="r", names=("PLETH", "II", "V"), fmt="16", digital=DIGITAL):
    columns = np.stack([digital if n == "II" else -DIGITAL[: len(digital)] for n in names], axis=1)
    count = len(names)
    units = ["NU" if n == "PLETH" else "mV" for n in names]
    wfdb.wrsamp(
        name, 250, units, list(names), d_signal=columns, fmt=[fmt] * count, adc_gain=[50.0] * count,
        baseline=[3] * count, write_dir=str(folder),
    )  # fmt: skip
    return folder / name


def write_edf(path, **options):
    signals = [
        edfio.EdfSignal(ECG[:100].astype(float), 25, label="EEG Fpz", physical_dimension="uV"),
        edfio.EdfSignal(ECG * 1000.0, 250, label="EKG", physical_dimension="uV"),
    ]
    edfio.Edf(signals, patient=edfio.Patient(name="Ada_Quill"), **options).write(path)
    return path


def assert_ranges_match(source, expected, atol=1e-5):
    assert source.samples == len(expected)
    for start, stop in [
        (0, len(expected)),
        (1, 2),
        (3, 258),
        (251, 777),
        (len(expected) - 5, len(expected) + 9),
    ]:
        np.testing.assert_allclose(source.read(start, stop), expected[start:stop], atol=atol)


@pytest.mark.parametrize("fmt", ["16", "212", "80", "24", "32", "516"])
def test_wfdb_formats(tmp_path, fmt):
    record = write_wfdb(tmp_path, fmt=fmt, digital=DIGITAL[:999])
    for path in (record, f"{record}.hea", f"{record}.dat"):
        assert_ranges_match(open_recording(path), (DIGITAL[:999] - 3) / 50)


@pytest.mark.parametrize("fmt, missing", [("16", -32768), ("212", -2048)])
def test_wfdb_missing_samples_are_gaps(tmp_path, fmt, missing):
    record = write_wfdb(tmp_path, fmt=fmt, digital=np.where(np.arange(1000) == 7, missing, DIGITAL))
    assert np.flatnonzero(np.isnan(read(record).signal)).tolist() == [7]


@pytest.mark.parametrize("fmt", ["8", "61", "160", "310", "311"])
def test_rare_wfdb_formats_equal_the_wfdb_package(tmp_path, fmt):
    content = np.random.default_rng(0).integers(0, 256, 6000, np.uint8)
    content[3::4] &= 0x3F if fmt == "311" else 0xFF
    content.tofile(tmp_path / "r.dat")
    signals = "".join(f"r.dat {fmt} 100(3)/mV 10 0 7 0 0 {name}\n" for name in ("I", "II"))
    (tmp_path / "r.hea").write_text(f"r 2 250 1001\n{signals}")
    expected = wfdb.rdrecord(str(tmp_path / "r")).p_signal[:, 1]
    assert_ranges_match(open_recording(tmp_path / "r", lead="II"), expected, atol=1e-4)


def test_a_wfdb_header_may_use_exponents_and_leave_the_length_open(tmp_path):
    header = write_wfdb(tmp_path, fmt="24").with_suffix(".hea")
    header.write_text(header.read_text().replace("250 1000", "2.5e2 0").replace("50.0(", "5E1("))
    assert_ranges_match(open_recording(header), (DIGITAL - 3) / 50)


def test_the_chosen_lead_is_announced_and_can_be_overridden(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    record = write_wfdb(tmp_path)
    assert read(record).lead == "II"
    assert "using II" in caplog.text
    assert read(record, lead="v").lead == read(record, lead=2).lead == "V"
    with pytest.raises(AfnetError, match="no voltage"):
        read(record, lead="PLETH")


def test_every_ecg_lead_is_opened_under_its_own_name(tmp_path):
    assert [source.lead for source in open_leads(write_wfdb(tmp_path))] == ["II", "V"]
    header = tmp_path / "r.hea"
    header.write_text(header.read_text().replace(" II", " ECG").replace(" V", " ECG"))
    first, second = open_leads(header)
    assert (first.lead, second.lead) == ("ECG #1", "ECG #2")
    assert_ranges_match(second, (-DIGITAL - 3) / 50)
    assert [source.lead for source in open_leads(write_edf(tmp_path / "e.edf"))] == ["EKG"]


def test_segments_are_joined_by_lead_name_and_listed_once(tmp_path):
    write_wfdb(tmp_path, "a", names=["II", "V"])
    write_wfdb(tmp_path, "b", names=["V"])
    write_wfdb(tmp_path, "c", names=["V", "II"])
    (tmp_path / "layout.hea").write_text("layout 2 250 0\n~ 0 50/mV 16 0 0 0 0 V\n~ 0 50/mV 16 0 0 0 0 II\n")
    (tmp_path / "m.hea").write_text("m/5 2 250 3100\nlayout 0\na 1000\n~ 100\nb 1000\nc 1000\n")
    lead = (DIGITAL - 3) / 50
    assert_ranges_match(open_recording(tmp_path / "m"), np.concatenate([lead, np.full(1100, np.nan), lead]))
    assert find_recordings([tmp_path]) == [tmp_path / "m.hea"]


def test_every_sample_record_equals_the_wfdb_package(real_data):
    headers = [*(real_data / "formats").rglob("*.hea"), real_data / "mitdb" / "114.hea"]
    assert len(headers) > 10
    for header in headers:
        reference = wfdb.rdrecord(str(header.with_suffix("")), smooth_frames=False)
        for lead, unit in enumerate(reference.units):
            if unit == "mV":
                source = open_recording(header, lead=lead)
                assert source.fs == pytest.approx(reference.fs * reference.samps_per_frame[lead])
                assert_ranges_match(source, reference.e_p_signal[lead])
    edf = real_data / "formats" / "test_generator_2.edf"
    assert_ranges_match(open_recording(edf), edfio.read_edf(edf).get_signal("ECG").data / 1000)


def test_edf(tmp_path):
    source = open_recording(write_edf(tmp_path / "night.EDF"))
    assert (source.name, source.fs, source.lead) == ("night", 250, "EKG")
    assert_ranges_match(source, ECG, atol=1e-4)


def test_bdf(tmp_path):
    signal = edfio.BdfSignal(ECG.astype(float), 250, label="ECG", physical_dimension="mV")
    edfio.Bdf([signal]).write(tmp_path / "r.bdf")
    assert_ranges_match(open_recording(tmp_path / "r.bdf"), ECG)


def test_a_break_in_edf_is_a_gap(tmp_path):
    path = write_edf(tmp_path / "r.edf", annotations=[])
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(content.replace(b"+3\x14\x14", b"+6\x14\x14").replace(b"+2\x14\x14", b"+5\x14\x14"))
    expected = np.concatenate([ECG[:500], np.full(750, np.nan), ECG[500:]])
    assert_ranges_match(open_recording(path), expected, atol=1e-4)


@pytest.mark.parametrize("array", [ECG, ECG[None], ECG[:, None].astype(">f8")])
def test_npy(tmp_path, array):
    np.save(tmp_path / "r.npy", array)
    assert_ranges_match(open_recording(tmp_path / "r.npy", fs=250), ECG)


def test_npy_doubts(tmp_path):
    path = tmp_path / "r.npy"
    np.save(path, np.stack([-ECG, ECG], axis=1) * 1000)
    for options, flag in [({}, "--fs"), ({"fs": 250}, "--lead"), ({"fs": 250, "lead": 1}, "--unit uV")]:
        with pytest.raises(AfnetError, match=flag):
            read(path, **options)
    np.testing.assert_allclose(read(path, fs=250, lead=1, unit="uV").signal, ECG, atol=1e-6)
    np.save(path, np.array([{}, {}]))
    with pytest.raises(AfnetError, match="plain numbers"):
        read(path, fs=250)


@pytest.mark.parametrize("version", ["4", "5"])
def test_matlab_with_its_rate(tmp_path, version):
    savemat(tmp_path / "r.mat", {"t": np.arange(1000.0), "ecg": ECG, "Fs": 250, "name": "x"}, format=version)
    source = open_recording(tmp_path / "r.mat")
    assert source.fs == 250
    assert_ranges_match(source, ECG)


def test_only_a_challenge_file_implies_its_rate(tmp_path):
    for name in ("A00001.mat", "other.mat"):
        savemat(tmp_path / name, {"val": DIGITAL[None].astype(np.int16)}, format="4")
    recording = read(tmp_path / "A00001.mat")
    assert recording.fs == 300
    np.testing.assert_allclose(recording.signal, DIGITAL / 1000, atol=1e-6)
    with pytest.raises(AfnetError, match="--fs"):
        read(tmp_path / "other.mat")


def sample_files(folder):
    write_wfdb(folder)
    np.save(folder / "n.npy", ECG)
    savemat(folder / "v4.mat", {"val": ECG}, format="4")
    savemat(folder / "v5.mat", {"val": ECG}, do_compression=True)
    return [folder / name for name in ("r.dat", "n.npy", "v4.mat", "v5.mat")] + [write_edf(folder / "e.edf")]


def test_a_file_cut_short_is_refused_on_opening(tmp_path):
    for path in sample_files(tmp_path):
        whole = path.read_bytes()
        for length in (len(whole) - 10, 100, 3, 0)[path.suffix == ".edf" :]:
            path.write_bytes(whole[:length])
            with pytest.raises(AfnetError, match=path.name):
                open_recording(path, fs=250)


def test_a_damaged_header_is_read_or_refused_by_name(tmp_path):
    rng = np.random.default_rng(0)
    files = [tmp_path / "r.hea", *(p for p in sample_files(tmp_path) if p.name not in ("r.dat", "v5.mat"))]
    refused = 0
    for path in files:
        whole = path.read_bytes()
        for _ in range(100):
            content = bytearray(whole)
            for at in rng.integers(0, min(len(whole), 768 if path.suffix == ".edf" else 100), 3):
                content[at] = rng.choice(list(b"0019- .x\n"))
            path.write_bytes(content)
            try:
                read(path, fs=250)
            except AfnetError as error:
                refused += 1
                assert str(tmp_path) in str(error)
                assert "Quill" not in str(error)
    assert refused > 100


def sparse_record(folder, days):
    samples = days * 86_400 * 128
    (folder / "long.hea").write_text(f"long 1 128 {samples}\nlong.dat 16 200 16 0 0 0 0 ECG\n")
    with (folder / "long.dat").open("wb") as stream:
        stream.truncate(2 * samples)
    return folder / "long"


def test_two_weeks_are_read_by_range(tmp_path):
    path = sparse_record(tmp_path, 14)
    tracemalloc.start()
    source = open_recording(path)
    assert len(source.read(source.samples - 1000, source.samples)) == 1000
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**20
    with pytest.raises(AfnetError, match="limit is 31"):
        open_recording(sparse_record(tmp_path, 32))


def test_a_header_cannot_point_outside_its_folder(tmp_path):
    (tmp_path / "r.hea").write_text("r 1 250 10\n../r.dat 16\n")
    with pytest.raises(AfnetError, match="damaged"):
        read_header(tmp_path / "r.hea")


@pytest.mark.parametrize(
    "content, message",
    [(b"PK\x03\x04....", "spreadsheet"), (b"%PDF-1.4", "PDF"), (bytes(range(256)), "neither")],
)
def test_foreign_files_are_named_as_such(tmp_path, content, message):
    (tmp_path / "r.csv").write_bytes(content)
    with pytest.raises(AfnetError, match=message):
        read(tmp_path / "r.csv")


def test_folders_yield_each_recording_once(tmp_path):
    recordings = sample_files(tmp_path)[1:]
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub" / "day.csv").write_text("time,ecg,beat\n0.000,0.1,N\n0.004,0.2,N\n")
    (tmp_path / "truth.csv").write_text("record;label\nr1;N\nr2;A\n")
    for name in ("README.txt", "RECORDS", "REFERENCE-v3.csv", ".hidden.csv", "r.atr", "photo.png"):
        (tmp_path / name).write_text("x")
    found = find_recordings([tmp_path, tmp_path / "r.dat", tmp_path / "absent"])
    expected = [*recordings, tmp_path / "r.hea", tmp_path / "sub" / "day.csv", tmp_path / "absent"]
    assert sorted(found) == sorted(expected)
    with pytest.raises(AfnetError, match="absent: no such file"):
        read(found[-1])


def test_one_strip_needs_no_heavy_import(tmp_path):
    paths = [path for path in sample_files(tmp_path) if path.name != "v5.mat"] + [tmp_path / "r.txt"]
    np.savetxt(paths[-1], ECG)
    script = (
        "import sys; from afnet.io.reading import read; [read(path, fs=250) for path in sys.argv[1:]];"
        "print({'torch', 'pandas', 'scipy', 'wfdb'} & set(sys.modules))"
    )
    result = subprocess.run(
        [sys.executable, "-c", script, *paths], capture_output=True, text=True, check=True
    )
    assert result.stdout == "set()\n"
