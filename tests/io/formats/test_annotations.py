import numpy as np
import pytest
import wfdb

from afnet.errors import AfnetError
from afnet.io.formats.wfdb.annotations import read_annotations
from afnet.io.formats.wfdb.beats import read_beats
from afnet.io.reading import open_recording
from afnet.output.annotations import rhythm_annotations, write_annotations


def assert_equals_wfdb(path):
    reference, ours = wfdb.rdann(str(path.with_suffix("")), path.suffix[1:]), read_annotations(path)
    np.testing.assert_array_equal(ours.samples, reference.sample)
    assert ours.symbols.tolist() == reference.symbol
    texts = {i: text.rstrip("\0").strip() for i, text in enumerate(reference.aux_note) if text}
    assert ours.texts == texts


def test_every_symbol_long_steps_and_texts_equal_wfdb(tmp_path):
    rng = np.random.default_rng(0)
    symbols = [symbol for symbol in wfdb.io.annotation.ann_label_table["symbol"] if symbol != " "] * 5
    count = len(symbols)
    # Some steps and texts hold bytes that look like a skip, a text mark or the end of the file.
    steps = rng.choice([1, 1023, 1024, 0xEC00, 0xFC02, 65_536, 10**6], count)
    texts = rng.choice(["", "", "(N", "(AFIB", "aì", "bü"], count).tolist()
    wfdb.wrann(
        "r", "atr", np.cumsum(steps), symbols, aux_note=texts, chan=rng.integers(0, 3, count),
        num=rng.integers(0, 3, count), subtype=rng.integers(0, 3, count), write_dir=str(tmp_path),
    )  # fmt: skip
    assert_equals_wfdb(tmp_path / "r.atr")


@pytest.mark.parametrize("name", ["mitdb/207.atr", "afdb/04043.atr", "afdb/00735.qrs", "ltafdb/30.atr"])
def test_real_files_equal_wfdb(real_data, name):
    assert_equals_wfdb(real_data / name)


@pytest.mark.parametrize("fs", [250, 512.508])
def test_written_rhythms_are_read_back_by_wfdb(tmp_path, fs):
    changes = [(0.0, "N"), (2.0, "(AFIB"), (14 * 86_400.0, "NOISE")]
    write_annotations(tmp_path / "r.af", rhythm_annotations(changes, fs), fs)
    written = wfdb.rdann(str(tmp_path / "r"), "af")
    assert written.fs == read_annotations(tmp_path / "r.af").fs == fs
    assert written.sample.tolist() == [round(seconds * fs) for seconds, _ in changes]
    assert (written.symbol, written.aux_note) == (["+"] * 3, ["(N", "(AFIB", "(NOISE"])


def test_no_rhythm_is_a_valid_file(tmp_path):
    write_annotations(tmp_path / "r.af", [], 250)
    assert len(wfdb.rdann(str(tmp_path / "r"), "af").sample) == 0


def test_beats_need_no_signal_file(tmp_path):
    wfdb.wrann("r", "mine", np.array([100, 150, 300, 9000, 9200]), list("N!VNN"), write_dir=str(tmp_path))
    with pytest.raises(AfnetError, match="--fs"):
        read_beats(tmp_path / "r", "mine")
    (tmp_path / "r.hea").write_text("r 1 200 10000\nr.dat 16\n")
    for beats in (
        read_beats(tmp_path / "r", "mine"),
        read_beats(tmp_path / "r.hea", "mine"),
        open_recording(tmp_path / "r.mine"),
    ):
        assert (beats.name, beats.seconds, beats.times.tolist()) == ("r", 50, [0.5, 1.5, 45, 46])
        assert beats.joined.tolist() == [True, False, True]
    with pytest.raises(AfnetError, match=r"r\.qrs: no such"):
        read_beats(tmp_path / "r", "qrs")


def test_a_file_cut_anywhere_is_refused(tmp_path):
    path = tmp_path / "r.atr"
    write_annotations(path, rhythm_annotations([(0, "N"), (100, "AFIB")], 250), 250)
    whole = path.read_bytes()
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        with pytest.raises(AfnetError, match="cut short"):
            read_annotations(path)
