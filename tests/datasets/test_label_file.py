import pytest

from afnet.datasets import folder
from afnet.datasets.label_file import read_labels
from afnet.errors import AfnetError
from tests.io import writers


def parsed(tmp_path, text, encoding="utf-8"):
    (tmp_path / "labels.csv").write_bytes(text.encode(encoding))
    return [(row.record, row.label, row.person) for row in read_labels(tmp_path / "labels.csv")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "r1,N,Zoë\nr2,~,p2\n",
        "Record;Label;Person\r\n\r\nr1;n;Zoë\r\n;;\r\nr2;~;p2",
        "Study labels\nr1\tNormal\tZoë\nr2\tnoise\tp2\n",
        'sep=,\nMy study,,\n"patient_id","class","file name","notes"\nZoë, N, r1,"a, b"\np2,~,r2,\n',
        ",record,label,person\n0,r1,N,Zoë\n1,r2,~,p2\n",
        "N,r1,Zoë\n~,r2,p2\n",
        "r1  N Zoë\nr2  ~ p2\n",
    ],
)
def test_label_files_as_people_save_them(tmp_path, text, encoding):
    assert parsed(tmp_path, text, encoding) == [("r1", "N", "Zoë"), ("r2", "~", "p2")]


def test_faulty_rows_are_kept_for_the_caller_to_list(tmp_path):
    assert parsed(tmp_path, "r0\nr1,X\nr2,A\n") == [("r0", "", None), ("r1", "X", None), ("r2", "A", None)]


def test_no_rows(tmp_path):
    with pytest.raises(AfnetError, match="no labels"):
        parsed(tmp_path, "record,label\n")


def test_a_row_that_begins_with_a_hash_is_a_comment_unless_a_record_has_that_name(tmp_path, caplog):
    path = tmp_path / "labels.csv"
    path.write_text("# A note, with a comma\nrecord,label\n#1,A\nr2,N\n#r3,O\n# 4 b,N\n")
    rows = read_labels(path, {"#1", "r2", "r3", "# 4 b"}.__contains__)
    assert [(row.record, row.label) for row in rows] == [("#1", "A"), ("r2", "N"), ("# 4 b", "N")]
    assert "left out as comments: 1, from line 5" in caplog.text


def test_a_folder_keeps_records_whose_names_begin_with_a_hash(tmp_path):
    for name in ("#1", "#2"):
        writers.npz(tmp_path / f"{name}.npz")
    labels = writers.text(tmp_path / "labels.csv", ["#1;A", "#2.npz;N"])
    assert [record.name for record in folder.load(root=tmp_path, labels=labels).records] == ["#1", "#2"]
