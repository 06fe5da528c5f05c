import csv
import io

import numpy as np
import pytest

from afnet.output.tables import comparable_name, to_csv


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", " =1"])
def test_text_that_a_spreadsheet_would_run_stays_text(text):
    rows = list(csv.reader(io.StringIO(to_csv([{"record": text}], ["record"]), newline="")))
    assert rows == [["record"], [f"'{text}"]]


@pytest.mark.parametrize(
    "name", ["\t=1", "\r=1", "a\x1b[2J", "=\x9b1m", "two\nlines", "\u202ecba", "caf\udce9"]
)
def test_control_codes_are_escaped_and_the_name_still_matches_its_cell(name):
    (cell,) = to_csv([{"record": name}], ["record"]).splitlines()[1:]
    assert cell.isprintable() and not cell.startswith("=")
    assert comparable_name(cell) == comparable_name(name) != comparable_name(name + "\x1b")


def test_numbers_stay_numbers_and_missing_values_are_empty():
    rows = [{"a": -1.5, "b": np.float32(0.25), "c": "x,y"}, {"a": float("nan"), "b": None}]
    assert to_csv(rows, ["a", "b", "c"]) == 'a,b,c\n-1.5,0.25,"x,y"\n,,\n'


def test_a_semicolon_starts_no_cell():
    assert to_csv([{"a": "x;=1", "b": 2}], ["a", "b"]) == 'a,b\n"x;=1",2\n'
