"""Which records of an extra database are kept, and which labels they get."""

import numpy as np
import pytest

from afnet.datasets.records import Dataset
from afnet.errors import AfnetError
from afnet.runs.extras import load_extra
from afnet.settings.training import Extra
from tests.datasets.test_beat_and_alarm_databases import write_marks, write_record

SCORED = Dataset("cinc2017", [])


@pytest.fixture
def svdb(tmp_path):
    """Two people, of whom 801 is held out. Each has windows of 30 s with a PAC, a PVC, neither, and AF."""
    marks = dict.fromkeys(range(64, 105 * 128, 128), "N") | {1300: "S", 5100: "V"}
    irregular = 105 * 128 + np.cumsum(np.tile([70, 130, 95], 6))
    for name in ("800", "801"):
        write_record(tmp_path / name, 128, 120)
        write_marks(tmp_path / name, marks | dict.fromkeys(irregular.tolist(), "N"))

    def labels(**settings):
        extra = Extra.of({"name": "svdb", "root": str(tmp_path), **settings}, "extra[0].")
        return {record.name: record.label for record in load_extra(extra, SCORED).records}

    return labels


def test_svdb_teaches_ectopy_and_nothing_where_its_normal_beats_look_like_af(svdb):
    assert svdb(records=["800"]) == {"800@0": "O", "800@3840": "O", "800@7680": "N|O"}


def test_test_people_are_left_out_on_request(svdb):
    assert {name[:3] for name in svdb()} == {"800", "801"}
    assert {name[:3] for name in svdb(without_test_people=True)} == {"800"}


def test_records_are_chosen_by_rhythm(svdb):
    assert set(svdb(rhythms=["ventricular ectopy", "paced rhythm"])) == {"800@3840", "801@3840"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rhythms": ["PVC"]}, "no rhythm 'PVC'. It has .*; ventricular ectopy"),
        ({"rhythms": "paced rhythm"}, "leave nothing of svdb"),
    ],
)
def test_a_choice_that_finds_nothing_is_an_error(svdb, settings, message):
    with pytest.raises(AfnetError, match=message):
        svdb(**settings)


def test_a_database_without_test_people_says_so():
    extra = Extra.of({"name": "demo", "records": 4, "without_test_people": True}, "extra[0].")
    with pytest.raises(AfnetError, match="demo has no test people"):
        load_extra(extra, SCORED)
