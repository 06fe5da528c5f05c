import pickle

import numpy as np
import pytest
import wfdb

from afnet.datasets.catalog import load_dataset
from afnet.datasets.holter.loader import open_database
from afnet.errors import AfnetError

FS = 100
RHYTHMS = [(0, "N"), (40, "AFIB"), (55, "AFIB"), (100, "AFL"), (120, "N")]
# A beat each second, but none from 150 to 180 s. Annotation stops at 210 s, and the signal at 300 s.
BEATS = np.array([second * FS + 50 for second in range(211) if not 150 <= second < 180])


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("holter")
    for name, rhythms in [("201", RHYTHMS), ("202", RHYTHMS[:1])]:
        marks = [(second * FS, "+", f"({rhythm}") for second, rhythm in rhythms]
        marks = sorted([*marks, (10, "!", ""), *((beat, "N", "") for beat in BEATS)])
        samples, symbols, texts = map(list, zip(*marks, strict=True))
        wfdb.wrann(name, "atr", np.array(samples), symbols, aux_note=texts, write_dir=str(folder))
        (folder / f"{name}.hea").write_text(f"{name} 1 {FS} {300 * FS}\n{name}.dat 16 1000 16 0 0 0 0 MLII\n")
        np.arange(300 * FS, dtype="<i2").tofile(folder / f"{name}.dat")
    return folder


def windows(root, **settings):
    return load_dataset("mitdb", root=root, records=[201], **settings).records


def test_whole_recordings(root):
    first, second = open_database("mitdb", root)
    assert first.person == second.person == "201"
    np.testing.assert_array_equal(first.beats, BEATS)
    assert first.rhythms == [
        (0, 4000, "N"),
        (4000, 10_000, "AFIB"),
        (10_000, 12_000, "AFL"),
        (12_000, 21_051, "N"),
    ]
    assert first.load_signal()[1234] == pytest.approx(1.234)


@pytest.mark.parametrize(
    "settings, expected",
    [
        ({}, {0: "N", 30: "A", 60: "A", 90: "N", 120: "N", 150: "N", 180: "N"}),
        ({"flutter": "af"}, {0: "N", 30: "A", 60: "A", 90: "A", 120: "N", 150: "N", 180: "N"}),
        ({"flutter": "exclude"}, {0: "N", 30: "A", 60: "A", 120: "N", 150: "N", 180: "N"}),
        ({"pure": True}, {0: "N", 60: "A", 120: "N", 150: "N", 180: "N"}),
        ({"window_seconds": 20, "step": 70, "skip_seconds": 35}, {35: "A", 105: "N", 175: "N"}),
        ({"segments": True}, {0: "N", 40: "A", 120: "N"}),
        ({"window_beats": 50}, {0: "N", 50: "A", 100: "N"}),
    ],
)
def test_labels(root, settings, expected):
    assert {r.name: r.label for r in windows(root, **settings)} == {
        f"201@{s * FS}": v for s, v in expected.items()
    }


def test_a_window_carries_its_own_beats_and_samples(root):
    records = pickle.loads(pickle.dumps(windows(root)))
    assert records[1].beats.tolist() == list(range(50, 3000, 100))
    assert records[1].beat_is_af.tolist() == [False] * 10 + [True] * 20
    np.testing.assert_allclose(records[1].load(), np.arange(3000, 6000) / 1000, atol=1e-6)
    assert len(records[5].beats) == 0
    assert {len(record.beats) for record in windows(root, window_beats=9, step=2)} == {9}
    assert windows(root, beats="detected")[0].beats is None
    assert not load_dataset("ltafdb", root=root).has_waveforms


def test_segments_come_only_from_recordings_with_af(root):
    assert {r.name[:3] for r in load_dataset("mitdb", root=root, segments=True).records} == {"201"}


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"window_seconds": 30, "window_beats": 30}, "only one"),
        ({"window_seconds": -1}, "positive"),
        ({"window_beats": 2.5}, "whole"),
        ({"flutter": "yes"}, "non_af"),
        ({"exclude": ["999"]}, "no record 999"),
        ({"window_seconds": 900}, "leave nothing"),
    ],
)
def test_bad_settings(root, settings, message):
    with pytest.raises(AfnetError, match=message):
        windows(root, **settings)


def test_real_mitdb(real_data):
    recordings = open_database("mitdb")
    assert sum(len(recording.beats) for recording in recordings) == 109_494
    assert len({recording.person for recording in recordings}) == 47
    assert sum(any(name == "AFIB" for _, _, name in recording.rhythms) for recording in recordings) == 8


def test_real_afdb(real_data):
    dataset = load_dataset("afdb", records=[735, "04043"])
    assert {record.person for record in dataset.records} == {"00735", "04043"}
    first_af = next(record for record in dataset.records if record.label == "A" and record.person == "04043")
    assert first_af.name == f"04043@{1080 * 250}"
