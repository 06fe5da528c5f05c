import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb

from tests.typed_ecg import typed_ecg

TYPES, FS = "NNNNSNNNVNNN" * 3, 250
# What release 0.2.0 wrote for sinus rhythm from sample 0, and AF from sample 500.
RELEASED_RHYTHMS = b"\x00X\x17\xfc## time resolution: 250\x00\x00p\x02\xfc(N\xf4q\x05\xfc(AFIB\x00\x00\x00"


def write_record(name, symbols=TYPES, shift=lambda samples: samples):
    ecg, samples = typed_ecg(TYPES, FS)
    Path("db").mkdir(exist_ok=True)
    wfdb.wrsamp(name, FS, ["mV"], ["II"], ecg[:, None], fmt=["16"], write_dir="db")
    wfdb.wrann(name, "atr", shift(samples), list(symbols), write_dir="db")


def test_types_reach_the_table_and_the_annotations(run):
    write_record("a")
    table = pd.read_csv(io.StringIO(run("beats", "db/a", "--types", "--annotations", "my a.pu0").out))
    assert list(table) == ["sample", "time_s", "type", "p_N", "p_S", "p_V"]
    written = wfdb.rdann("my a", "pu0")
    assert "".join(table["type"]) == "".join(written.symbol) == TYPES
    assert (written.fs, written.sample.tolist()) == (FS, table["sample"].tolist())


def test_untyped_annotations_are_beats_that_afnet_reads_again(run):
    write_record("a")
    assert run("beats", "db/a", "--annotations", "db/a.qrs").out.startswith("sample,time_s\n")
    assert wfdb.rdann("db/a", "qrs").symbol == ["N"] * len(TYPES)
    assert run("episodes", "db/a", "--beats", "qrs").status == 0


def test_a_flat_signal_gives_a_header_and_an_empty_annotation_file(run, strip):
    strip("flat.csv", signal=np.zeros(3000))
    result = run("beats", "flat.csv", "--fs", 300, "--unit", "mV", "--types", "--annotations", "flat.qrs")
    assert result.out == "sample,time_s,type,p_N,p_S,p_V\n"
    assert not len(wfdb.rdann("flat", "qrs").sample)


@pytest.mark.parametrize("layout", ["csv", "json", "table"])
def test_own_results_are_replaced(run, layout):
    write_record("a")
    for _ in range(2):
        assert (
            run("beats", "db/a", "--types", "--format", layout, "-o", "out", "--annotations", "a.qrs").status
            == 0
        )


def test_a_released_rhythm_file_is_still_replaced(run):
    write_record("a")
    Path("a.af").write_bytes(RELEASED_RHYTHMS)
    assert wfdb.rdann("a", "af").aux_note == ["(N", "(AFIB"]
    assert run("episodes", "db/a", "--annotations", "a.af").status == 0


def test_reference_and_corrected_annotations_are_never_replaced(run):
    write_record("a")
    run("beats", "db/a", "--types", "--annotations", "a.qrs")
    corrected = bytearray(Path("a.qrs").read_bytes())
    corrected[-3] += 4 << 2  # The last beat's code goes from N to V.
    Path("a.qrs").write_bytes(corrected)
    assert wfdb.rdann("a", "qrs").symbol[-1] == "V"
    wfdb.wrann("a", "af", np.array([0]), ["+"], aux_note=["(AFIB"], fs=FS)
    for name in ("a.qrs", "a.af", "db/a.atr", "db/a.dat"):
        before = Path(name).read_bytes()
        assert "not overwritten" in run("beats", "db/a", "--annotations", name).err
        assert Path(name).read_bytes() == before
    assert "extension" in run("beats", "db/a", "--annotations", "bare").err


EVALUATE = "evaluate", "run=shipped_beats", "data=holters", "data.root=db"


def test_evaluation_counts_every_kind_of_error(run):
    write_record("a")
    # The reference calls the first PAC normal, and its last beat lies 0.4 s from the real one.
    write_record("b", TYPES.replace("S", "N", 1)[:-1] + "V", lambda at: np.append(at[:-1], at[-1] + 100))
    result = run(*EVALUATE, "output=out")
    assert result.status == 0, result.err
    kinds = json.loads(Path("out/beats.json").read_text())["whole"]["kinds"]
    counts = {kind: [values[key] for key in ("true", "missed", "false")] for kind, values in kinds.items()}
    assert counts == {"QRS": [71, 1, 1], "S": [5, 0, 1], "V": [6, 1, 0]}
    assert pd.read_csv("out/beats.csv")["s_false"].tolist() == [0, 1]
    Path("out/report.html").unlink()
    again = run("evaluate", "run=out")
    assert again.out == result.out, again.err
    assert "0.909" in Path("out/report.html").read_text()
    assert "overwrite=true" in run(*EVALUATE, "output=out").err


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (EVALUATE[:2], "needs a database"),
        ((*EVALUATE, "stress=all"), "no suite="),
        ((*EVALUATE[:2], "data=nsr2db"), "needs signals"),
        ((*EVALUATE[:2], "data=demo"), "needs signals"),
        ((*EVALUATE, "data.limit=5"), "Leave out data.limit"),
        ((*EVALUATE, "data.lead=V1"), "no lead V1"),
    ],
)
def test_evaluation_refuses_what_it_cannot_score(run, settings, message):
    write_record("a")
    assert message in run(*settings, "output=out").err
    assert not Path("out").exists()
