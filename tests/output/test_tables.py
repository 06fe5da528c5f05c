import csv
import io

import numpy as np
import pytest

from afnet.output.tables import to_csv


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1", "\r=1"])
def test_text_that_a_spreadsheet_would_run_stays_text(text):
    rows = list(csv.reader(io.StringIO(to_csv([{"record": text}], ["record"]), newline="")))
    assert rows == [["record"], [f"'{text}"]]


def test_numbers_stay_numbers_and_missing_values_are_empty():
    rows = [{"a": -1.5, "b": np.float32(0.25), "c": "x,y"}, {"a": float("nan"), "b": None}]
    assert to_csv(rows, ["a", "b", "c"]) == 'a,b,c\n-1.5,0.25,"x,y"\n,,\n'


def test_a_semicolon_starts_no_cell():
    assert to_csv([{"a": "x;=1", "b": 2}], ["a", "b"]) == 'a,b\n"x;=1",2\n'
