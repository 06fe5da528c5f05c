"""Whole databases download to the end from a mock of the published tree, faults included."""

import numpy as np
import pytest

from afnet.datasets.catalog import load_dataset
from afnet.datasets.download import servers
from afnet.datasets.download.upstream_faults import FAULTS_FILE
from afnet.errors import AfnetError
from tests.datasets.test_download import published, with_checksums

SINUS, FLUTTER = "426783006", "164890007"
HOME, MIRROR = "physionet.org/files/", "physionet-open.s3.amazonaws.com/"
TREE, GROUP = "challenge-2021/1.0.3/", "training/ningbo/g13/"
GOOD = [f"JS2300{number}" for number in range(6)]
TABLE = b"ecg_id,patient_id,scp_codes\n1,7.0,{}\n2,7.0,{}\n3,8.0,{}\n"
ALWAYS = 99


@pytest.fixture
def cinc2021(server, tmp_path, write_ecg):
    """Serves the tree as both public hosts, with its two published faults. Returns the loader."""
    upstream = tmp_path / "upstream"
    for name in (*GOOD, "JS13118", "JS23074"):
        write_ecg(upstream / GROUP, name, SINUS)
    for name in ("HR00001", "HR00002", "HR00003"):
        write_ecg(upstream / "training/ptb-xl/g1", name, SINUS)
    (upstream / GROUP / "JS23074.hea").rename(upstream / GROUP / "S23074.hea")
    files = with_checksums(published(upstream))
    files[f"{GROUP}JS13118.mat"] = files[f"{GROUP}JS23000.mat"]
    files = {TREE + name: content for name, content in files.items()}
    files["ptb-xl/1.0.1/ptbxl_database.csv"] = TABLE
    server.files = {host + name: content for host in (HOME, MIRROR) for name, content in files.items()}
    server.stands_in_for_public_hosts = True
    return lambda **settings: load_dataset("cinc2021", root=tmp_path / "data", **settings)


def fail(server, name, fault, hosts=(HOME, MIRROR), times=ALWAYS):
    server.faults |= {host + TREE + GROUP + name: [fault] * times for host in hosts}


def test_faulty_records_are_named_and_never_asked_for_again(cinc2021, server, tmp_path, caplog):
    expected = {"published with a wrong checksum": ["JS13118"], "not on the server": ["S23074"]}
    first = cinc2021()
    assert ([r.name for r in first.records][:6], first.left_out) == (GOOD, expected)
    assert "(not on the server): S23074" in caplog.text
    assert not (tmp_path / "data" / GROUP / "JS13118.mat").exists()

    server.requests = []
    second = cinc2021()
    assert (len(second.records), second.left_out, server.requests) == (9, expected, [])

    server.files[f"{HOME}{TREE}{GROUP}JS13118.mat"] = (
        tmp_path / "upstream" / GROUP / "JS13118.mat"
    ).read_bytes()
    (tmp_path / "data" / FAULTS_FILE).unlink()
    assert cinc2021().left_out == {"not on the server": ["S23074"]}


@pytest.mark.parametrize("release", ["ptb-xl/1.0.1/", "ptb-xl/1.0.3/", TREE])
def test_ptbxl_s_table_comes_with_cinc2021(cinc2021, server, release):
    server.files = {name: content for name, content in server.files.items() if not name.endswith(".csv")}
    server.files[f"{HOME}{release}ptbxl_database.csv"] = TABLE
    assert [r.person for r in cinc2021(records=["HR*"]).records] == ["ptbxl/7", "ptbxl/7", "ptbxl/8"]


def test_without_the_table_the_people_stay_together_until_it_arrives(cinc2021, server, caplog):
    server.faults = {f"{host}ptb-xl/1.0.1/ptbxl_database.csv": ["busy"] * ALWAYS for host in (HOME, MIRROR)}
    assert {r.person for r in cinc2021(records=["HR*"]).records} == {"ptbxl"}
    assert "table could not be downloaded" in caplog.text
    server.faults = {}
    assert len({r.person for r in cinc2021(records=["HR*"]).records}) == 2


@pytest.mark.parametrize(
    "at_home, at_mirror",
    [
        *((fault, fault) for fault in ("busy", "portal", "forbidden")),
        ("busy", "gone"),
        ("busy", "flip"),
        ("gone", "busy"),
    ],
)
def test_a_network_failure_is_an_error_and_the_other_files_still_arrive(
    cinc2021, server, tmp_path, at_home, at_mirror
):
    fail(server, "JS23000.mat", at_home, [HOME])
    fail(server, "JS23000.mat", at_mirror, [MIRROR])
    with pytest.raises(AfnetError, match=r"The download failed .*JS23000\.mat"):
        cinc2021(records=GOOD)
    assert not (tmp_path / "data" / FAULTS_FILE).exists()
    server.faults, server.requests = {}, []
    assert cinc2021(records=GOOD).left_out == {}
    assert len(server.requests) == 1


def test_a_file_that_is_missing_only_for_a_moment_is_no_fault(cinc2021, server):
    fail(server, "JS23000.mat", "gone", times=1)
    assert cinc2021(records=GOOD).left_out == {}


@pytest.mark.parametrize("fault", ["gone", "flip"])
def test_a_server_that_fails_every_file_is_not_believed(cinc2021, server, tmp_path, fault):
    cinc2021(records=GOOD[:3])
    server.faults = {name: [fault] * ALWAYS for name in server.files}
    with pytest.raises(AfnetError, match="The download failed"):
        cinc2021(records=GOOD)
    assert not (tmp_path / "data" / FAULTS_FILE).exists()


def test_too_many_faults_are_an_error(cinc2021, monkeypatch):
    monkeypatch.setattr(servers, "MOST_FAILURES", 1)
    with pytest.raises(AfnetError, match="The download failed"):
        cinc2021()


def test_a_copy_with_the_misnamed_header_keeps_ningbo_s_trap(tmp_path, write_ecg):
    write_ecg(tmp_path, "JS23074", FLUTTER)
    (tmp_path / "JS23074.hea").rename(tmp_path / "S23074.hea")
    with pytest.raises(AfnetError, match="AF and flutter share a code"):
        load_dataset("cinc2021", root=tmp_path)
    (record,) = load_dataset("cinc2021", root=tmp_path, flutter="af").records
    assert record.identity == "chapman/JS23074"


@pytest.mark.parametrize("has_checksums", [True, False])
def test_cpsc2021_goes_on_past_a_listed_record_without_files(server, tmp_path, has_checksums):
    files = {"RECORDS": b"Training_set_I/data_0_1\nTraining_set_I/data_0_2\nTraining_set_I/data_1_1\n"}
    for name in ("data_0_1", "data_1_1"):
        header = f"{name} 1 200 6000\n{name}.dat 16 200 16 0 0 0 0 I\n# non atrial fibrillation\n"
        beats = np.array([1 << 10 | 200] * 29 + [0], "<u2").tobytes()
        for suffix, content in {"hea": header.encode(), "atr": beats, "dat": bytes(12_000)}.items():
            files[f"Training_set_I/{name}.{suffix}"] = content
    server.files = with_checksums(files) if has_checksums else files
    for requests_are_expected in (True, False):
        server.requests = []
        dataset = load_dataset("cpsc2021", root=tmp_path, url=server.url)
        assert [record.person for record in dataset.records] == ["0", "1"]
        assert dataset.left_out == {"not on the server": ["data_0_2"]}
        assert bool(server.requests) == requests_are_expected
