import json

import pytest

from afnet.cli.main import app
from afnet.errors import AfnetError
from tests.io import writers


def info(*arguments):
    return app(["info", *map(str, arguments)], standalone_mode=False)


def test_it_shows_what_was_read_and_what_was_guessed(tmp_path, capsys):
    writers.edf(tmp_path / "a.edf", onsets=[0, 1, 2, 5, 6, 7])
    writers.text(tmp_path / "b.csv", (f"{i / 250},{512 + uv}" for i, uv in enumerate(writers.MICROVOLTS)))
    writers.polar_hrm(tmp_path / "c.hrm")
    assert not info(tmp_path, "--format", "json")
    columns = ("record", "format", "fs", "unit", "gaps", "gap_seconds", "guessed")
    assert [tuple(map(row.get, columns)) for row in json.loads(capsys.readouterr().out)] == [
        ("a", "EDF", 250, "uV", 1, 2, ""),
        ("b", "text", 250, "counts", 0, 0, "lead, rate, unit"),
        ("c", "Polar HRM", None, "ms", 0, 0, ""),
    ]
    info(tmp_path)
    shown = capsys.readouterr().out.replace(str(tmp_path), "")
    assert "  length    8 s, 2,000 samples\n" in shown
    assert not any(secret in shown for secret in writers.SECRETS)


def test_a_refused_file_still_shows_its_channels(tmp_path, capsys):
    path = writers.wfdb(tmp_path / "a.hea", {"Fp1": writers.MICROVOLTS, "Fp2": writers.MICROVOLTS})
    assert info(path) == 1
    assert "channels  Fp1, Fp2" in capsys.readouterr().out


def test_the_file_behind_a_recording_is_not_overwritten(tmp_path):
    path = writers.withings(tmp_path / "signal.csv", [writers.MICROVOLTS] * 2)
    with pytest.raises(AfnetError, match="is an input"):
        info(f"{path}#2", "--output", path)
