import numpy as np
import pytest
from scipy.io import savemat

from afnet.datasets import folder
from afnet.errors import AfnetError
from afnet.io.reading import open_leads, open_recording, read
from tests.io import writers
from tests.io.writers import FS, MICROVOLTS, MV, RR, joined

T = np.arange(len(MV)) / FS
WORKSPACES = {
    "struct": {"ECG": {"data": MV, "fs": FS}},
    "nested": {
        "study": {"info": {"SamplingRate": FS, "name": "x"}, "ecg": {"raw": MICROVOLTS, "unit": "uV"}}
    },
    "a rate each": {"eeg": MV[:600], "fs": 100, "ecg": MV, "fs_ecg": FS},
    "a struct each": {"resp": {"data": MV[:60], "fs": 10}, "ecg": {"data": MV, "fs": FS}},
    "another's rate": {"ecg": MV, "fs": FS, "ppg_fs": 64, "cutoff_freq": 40},
    "time first": {"ecg_time": T, "ecg_values": MV},
    "time without a name": {"ecg_x": T, "y": MV, "fs": FS},
    "time in the matrix": {"data": np.column_stack([T * 1000, MV])},
    "template first": {"ecg_template": MV[:120], "ecg_peaks": np.cumsum(RR), "ecg": MV, "fs": FS},
    "a cell for each beat": {"beats": np.array([MV[:3]] * 400 + [MV[:2]], object), "ecg": MV, "fs": FS},
    "cell": {"signals": np.array([MV, MV[:5]], object), "fs": FS},
    "labelled": {
        "data": np.column_stack([-MV, MV]),
        "labels": ["EDA", "ECG"],
        "units": ["uS", "mV"],
        "isi": 4,
        "isi_units": "ms",
    },
}


@pytest.mark.parametrize("name", WORKSPACES)
def test_workspaces_give_the_same_signal(tmp_path, name):
    savemat(tmp_path / "a.mat", WORKSPACES[name], do_compression=True)
    recording = read(tmp_path / "a.mat")
    assert recording.fs == FS
    np.testing.assert_allclose(recording.signal, MV, atol=1e-6)


def test_a_flag_beats_a_variable_but_a_folder_keeps_each_rate(tmp_path, caplog):
    savemat(tmp_path / "a.mat", {"ecg": MV, "fs": 100})
    assert read(tmp_path / "a.mat", fs=FS).fs == FS
    assert "suggests 100 Hz" in caplog.text
    labels = writers.text(tmp_path / "labels.csv", ["a,A"])
    writers.npz(tmp_path / "a.npz")
    assert folder.load(root=tmp_path, labels=labels, fs=FS).records[0].fs == 100


@pytest.mark.parametrize(
    "workspace, message",
    [
        ({"ecg": MV, "fs_eeg": 100}, "--fs"),
        ({"ecg": MV, "t": T, "fs": 300}, "300 Hz, but its times"),
        ({"x": T, "fs": FS}, "only rises"),
        ({"x": np.ones((300, 400)), "fs": FS}, "own file"),
    ],
)
def test_doubt_is_refused(tmp_path, workspace, message):
    np.savez(tmp_path / "a.npz", **workspace)
    with pytest.raises(AfnetError, match=message):
        read(tmp_path / "a.npz")


def test_a_small_vector_beside_many_recordings_does_not_pass_in_silence(tmp_path, caplog):
    np.savez(tmp_path / "a.npz", x=np.ones((5, 900, 2)), y=MV, fs=FS, pickled=np.array([{}]))
    read(tmp_path / "a.npz")
    assert "86% of its numbers are in arrays of many recordings" in caplog.text


@pytest.mark.parametrize("values", [RR, RR / 1000, np.append(0, np.cumsum(RR) / 1000)])
def test_intervals_and_beat_times(tmp_path, values):
    np.save(tmp_path / "a.npy", values)
    writers.text(tmp_path / "a.txt", [joined(values)])
    for name in ("a.npy", "a.txt"):
        np.testing.assert_allclose(np.diff(open_recording(tmp_path / name).times), RR / 1000)


def test_a_name_or_a_unit_makes_steady_values_intervals(tmp_path):
    np.savez(tmp_path / "a.npz", rr_ms=np.full(50, 800), hr=np.full(50, 75))
    np.save(tmp_path / "a.npy", np.full(50, 800))
    assert open_recording(tmp_path / "a.npz").seconds == pytest.approx(40)
    assert open_recording(tmp_path / "a.npy", unit="ms").seconds == pytest.approx(40)


def test_all_leads_of_a_matrix_without_names(tmp_path):
    np.save(tmp_path / "a.npy", np.stack([T, MV, -MV]))
    assert [(lead.lead, lead.fs) for lead in open_leads(tmp_path / "a.npy")] == [("1", FS), ("2", FS)]


ROWS = {
    "commas": [joined(MV)],
    "list": [str(MV.tolist())],
    "spaces and decimal commas": [joined(MV, " ").replace(".", ",")],
    "semicolons": ["EKG [µV];" + joined(MICROVOLTS, ";") + ";"],
    "times above": [joined(T, "\t"), joined(MV, "\t")],
    "labels": ["time," + joined(T), "ppg," + joined(-MV), "ecg," + joined(MV)],
    "pandas": ["," + joined(range(len(MV))), "0," + joined(MV)],
    "in a cell": ["id,signal", f'7,"{joined(MV)}"'],
    "several to a row": [joined(MV[i : i + 12]) for i in range(0, len(MV), 12)],
    "packets": [joined([T[i], *MV[i : i + 16]]) for i in range(0, len(MV), 16)],
}


@pytest.mark.parametrize("name", ROWS)
def test_samples_along_rows(tmp_path, name):
    np.testing.assert_allclose(
        read(writers.text(tmp_path / "a.csv", ROWS[name]), fs=FS).signal, MV, atol=1e-6
    )
