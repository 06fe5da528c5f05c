import hashlib
import io
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from afnet.datasets.catalog import load_dataset
from afnet.datasets.databases import cinc2017
from afnet.datasets.databases.noise import load_noise
from afnet.datasets.download import transfer
from afnet.datasets.download.files import fetch_files
from afnet.errors import AfnetError
from afnet.output.annotations import rhythm_annotations, write_annotations


@pytest.fixture
def challenge(server, tmp_path, monkeypatch, write_strip):
    """Serves a two-record Challenge set, with optional damage, and returns the function that loads it."""

    def serve(extra=None, damage=lambda content: content, records=2):
        archive = io.BytesIO()
        with zipfile.ZipFile(archive, "w") as zipped:
            for name in ("A00001", "A00002"):
                write_strip(tmp_path / "upstream", name)
            for file in sorted((tmp_path / "upstream").iterdir()):
                zipped.write(file, f"training2017/{file.name}")
            if extra:
                zipped.writestr(extra, "x")
        server.files = {
            "training2017.zip": damage(archive.getvalue()),
            "REFERENCE-v2.csv": b"A00001,N\nA00002,A\n",
        }
        monkeypatch.setattr(cinc2017, "ARCHIVE_BYTES", len(archive.getvalue()))
        monkeypatch.setattr(cinc2017, "RECORD_COUNT", records)
        return lambda: load_dataset("cinc2017", root=tmp_path / "data", labels="v2", url=server.url)

    return serve


def listing(folder):
    return sorted(path.name for path in folder.iterdir() if path.name != ".download.lock")


def test_a_download_outlasts_faults_and_happens_once(server, challenge, tmp_path):
    load = challenge()
    server.faults = {"REFERENCE-v2.csv": ["portal"], "training2017.zip": ["busy", "cut"]}
    assert [record.label for record in load().records] == ["N", "A"]
    assert len(load().records[1].load()) == 900
    assert sorted(server.requests) == ["REFERENCE-v2.csv"] * 2 + ["training2017.zip"] * 3
    assert listing(tmp_path / "data") == ["REFERENCE-v2.csv", "training2017", "training2017.zip"]


def test_parallel_jobs_share_one_download(server, challenge):
    load = challenge()
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(lambda _: len(load().records), range(3))) == [2, 2, 2]
    assert sorted(server.requests) == ["REFERENCE-v2.csv", "training2017.zip"]


@pytest.mark.parametrize(
    "fault, message",
    [
        ({"damage": lambda content: content[:-9]}, "bytes came"),
        ({"damage": lambda content: content[:900] + b"flip" + content[904:]}, "CRC"),
        ({"records": 3}, "holds 2 records"),
        ({"extra": "../../escaped"}, "not the expected archive"),
    ],
)
def test_a_bad_archive_leaves_no_records(challenge, tmp_path, fault, message):
    with pytest.raises(AfnetError, match=message):
        challenge(**fault)()
    assert set(listing(tmp_path / "data")) <= {"REFERENCE-v2.csv", "training2017.zip"}
    assert not list(tmp_path.rglob("escaped"))


def test_a_failed_download_says_which_files_go_where(server, challenge, tmp_path):
    load = challenge()
    server.faults = {name: ["busy"] * transfer.ATTEMPTS for name in server.files}
    with pytest.raises(
        AfnetError, match=f"put REFERENCE-v2.csv, training2017.zip from .* in {tmp_path}/data"
    ):
        load()
    assert listing(tmp_path / "data") == []


def test_offline_asks_for_nothing_and_accepts_a_copied_archive(server, challenge, tmp_path, monkeypatch):
    load = challenge()
    monkeypatch.setenv("AFNET_OFFLINE", "1")
    with pytest.raises(AfnetError, match=r"downloads are off.*training2017.zip"):
        load()
    (tmp_path / "data").mkdir()
    for name, content in server.files.items():
        (tmp_path / "data" / name).write_bytes(content)
    assert len(load().records) == 2
    assert server.requests == []


def test_holter_signals_come_only_on_request_and_a_broken_download_resumes(server, tmp_path):
    write_annotations(tmp_path / "rhythms", rhythm_annotations([(0, "AFIB")], 250), 250)
    beats = np.array([1 << 10 | 250] * 59 + [0], "<u2").tobytes()
    server.files = {"RECORDS": b"a\nb\n", "a.hea": b"a 1 250 15000\na.dat 16\n", "b.hea": b"b 0 250 0\n"}
    server.files |= {"a.dat": bytes(30_000), "a.qrs": beats, "b.qrs": beats}
    server.files |= dict.fromkeys(["a.atr", "b.atr"], (tmp_path / "rhythms").read_bytes())
    settings = {"root": tmp_path / "afdb", "url": server.url}
    server.faults = {"b.qrs": ["busy"] * transfer.ATTEMPTS}
    with pytest.raises(AfnetError, match=r"b\.qrs: the server answered 503"):
        load_dataset("afdb", **settings)
    server.requests = []

    assert [r.name for r in load_dataset("afdb", **settings).records] == ["a@0", "a@7500", "b@0"]
    assert server.requests == ["b.qrs"]
    detected = load_dataset("afdb", beats="detected", **settings)
    assert detected.has_waveforms
    assert [record.name for record in detected.records] == ["a@0", "a@7500"]


def test_noise_is_downloaded_as_wfdb(server, tmp_path, monkeypatch):
    monkeypatch.setenv("AFNET_DATA", str(tmp_path))
    server.files = {
        "em.hea": b"em 2 360 400\nem.dat 16 0\nem.dat 16 0\n",
        "em.dat": np.int16([2, 4, 6, 8] * 200).tobytes(),
    }
    np.testing.assert_allclose(
        load_noise("em", url=server.url)[0], [[0.01, 0.02], [0.03, 0.04]] * 200, rtol=1e-6
    )


CONTENT = np.random.default_rng(0).bytes(600_000)


def with_checksums(files):
    lines = (f"{hashlib.sha256(content).hexdigest()} {name}\n" for name, content in files.items())
    return files | {"SHA256SUMS.txt": "".join(lines).encode()}


def published(folder):
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_a_wrong_byte_is_caught_by_the_checksum(server, tmp_path):
    server.files, server.faults = with_checksums({"a.dat": CONTENT}), {"a.dat": ["flip"] * transfer.ATTEMPTS}
    with pytest.raises(AfnetError, match=r"a\.dat: its SHA-256 begins"):
        fetch_files(server.url, tmp_path, {"a.dat": None})
    assert listing(tmp_path) == ["SHA256SUMS.txt"]
    server.faults = {"a.dat": ["flip"]}
    fetch_files(server.url, tmp_path, {"a.dat": None})
    assert (tmp_path / "a.dat").read_bytes() == CONTENT


def test_a_later_job_goes_on_where_one_broke_off(server, tmp_path):
    server.files = with_checksums({"a.dat": CONTENT})
    server.faults = {"a.dat": ["cut"] + ["busy"] * transfer.ATTEMPTS}
    with pytest.raises(AfnetError, match="503"):
        fetch_files(server.url, tmp_path, {"a.dat": None})
    assert not (tmp_path / "a.dat").exists()
    server.faults = {"a.dat": ["portal", "cut"]}
    fetch_files(server.url, tmp_path, {"a.dat": None})
    assert (tmp_path / "a.dat").read_bytes() == CONTENT
    assert 200_000 < server.starts[-2] < server.starts[-1]
    assert listing(tmp_path) == ["SHA256SUMS.txt", "a.dat"]


@pytest.mark.parametrize("left", [CONTENT, CONTENT + b"more", b"other bytes"], ids=["whole", "long", "wrong"])
def test_any_part_file_leads_to_the_right_file(server, tmp_path, left):
    server.files = with_checksums({"a.dat": CONTENT})
    (tmp_path / ".a.dat.part").write_bytes(left)
    fetch_files(server.url, tmp_path, {"a.dat": None})
    assert (tmp_path / "a.dat").read_bytes() == CONTENT


@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize("checksums", [True, False])
def test_a_cut_is_noticed_when_no_length_is_stated(server, tmp_path, ranges, checksums):
    server.states_length, server.ranges = False, ranges
    server.files = with_checksums({"a.bin": CONTENT}) if checksums else {"a.bin": CONTENT}
    server.faults = {"a.bin": ["cut"], "SHA256SUMS.txt": ["cut"] * checksums}
    fetch_files(server.url, tmp_path, {"a.bin": None})
    assert (tmp_path / "a.bin").read_bytes() == CONTENT


@pytest.mark.parametrize("name", ["a.hea", "a.dat", "a.atr", "RECORDS"])
def test_a_file_that_is_always_cut_at_the_same_place_is_refused(server, tmp_path, name):
    server.states_length = server.ranges = False
    server.files = {"a.hea": b"a 1 250 500\na.dat 16 200 16 0 0 0 0 ECG\n", "a.dat": bytes(1000)}
    server.files |= {
        "a.atr": np.array([1 << 10 | 250] * 7 + [0], "<u2").tobytes(),
        "RECORDS": b"100\n101\n102\n",
    }
    server.faults = {name: ["cut"] * 20}
    with pytest.raises(AfnetError, match=f"{name}: it was cut short"):
        fetch_files(server.url, tmp_path, dict.fromkeys(server.files))
    assert not (tmp_path / name).exists()


@pytest.mark.parametrize("fault", ["busy", "flip", "gone"])
def test_the_default_address_falls_back_to_its_mirror(server, tmp_path, monkeypatch, write_ecg, fault):
    """Both public hosts are answered by the local server, as folders of it."""
    write_ecg(tmp_path / "upstream" / "WFDBRecords" / "01" / "010", "JS00001", "164889003")
    files = with_checksums(published(tmp_path / "upstream"))
    home, mirror = (
        "physionet.org/files/ecg-arrhythmia/1.0.0",
        "physionet-open.s3.amazonaws.com/ecg-arrhythmia/1.0.0",
    )
    server.files = {f"{base}/{name}": content for base in (home, mirror) for name, content in files.items()}
    server.faults = {f"{home}/WFDBRecords/01/010/JS00001.mat": [fault] * transfer.ATTEMPTS}
    server.stands_in_for_public_hosts = True
    (record,) = load_dataset("chapman", root=tmp_path / "data").records
    assert (record.label, len(record.load())) == ("A", 1000)
    assert server.requests[0] == f"{home}/WFDBRecords/01/010/JS00001.hea"
    assert server.requests[-1] == f"{mirror}/WFDBRecords/01/010/JS00001.mat"


def test_a_users_own_address_has_no_mirror_and_its_password_is_never_shown(server, tmp_path, caplog):
    with pytest.raises(AfnetError, match="404") as caught:
        fetch_files(server.url.replace("//", "//me:secret@") + "/mitdb/1.0.0", tmp_path, {"100.hea": None})
    assert server.requests == ["mitdb/1.0.0/100.hea"]
    assert "secret" not in str(caught.value) + caplog.text
    with pytest.raises(AfnetError, match=r"For a folder, set data\.root"):
        fetch_files(str(tmp_path), tmp_path, {"100.hea": None})


@pytest.mark.parametrize("index", ["checksums", "RECORDS"])
def test_a_limit_fetches_only_its_signals_and_the_rest_follow_later(server, tmp_path, write_ecg, index):
    for number in range(1, 5):
        write_ecg(tmp_path / "upstream" / "training" / "g1", f"E0000{number}", "426783006")
    files = published(tmp_path / "upstream")
    lists = {"RECORDS": b"training/g1/\n", "training/g1/RECORDS": b"E00001\nE00002\nE00003\nE00004\n"}
    server.files = with_checksums(files) if index == "checksums" else files | lists
    settings = {"root": tmp_path / "data", "url": server.url}
    (fetched,) = load_dataset("cinc2021", limit=1, **settings).records
    assert [r.name for r in load_dataset("cinc2021", root=tmp_path / "data", url=None).records] == [
        fetched.name
    ]
    assert sum(name.endswith(".mat") for name in server.requests) == 1
    assert len(load_dataset("cinc2021", **settings).records) == 4
    assert len(server.requests) == len(set(server.requests))


def test_ptbxl_fetches_one_rate_and_a_part_filled_by_hand_fetches_nothing(server, tmp_path, write_ptbxl):
    write_ptbxl(tmp_path / "upstream", {1: (7, "SR"), 2001: (8, "AFIB")})
    server.files = with_checksums(
        published(tmp_path / "upstream") | {"RECORDS": b"records100/00000/00001_lr\n"}
    )
    assert len(load_dataset("ptbxl", root=tmp_path / "upstream", url=server.url).records) == 2
    assert server.requests == []
    (record,) = load_dataset("ptbxl", root=tmp_path / "data", url=server.url, fs=100, records=[2001]).records
    assert (record.label, record.fs) == ("A", 100)
    assert server.requests[-1] == "records100/02000/02001_lr.dat"
    assert sorted(server.requests[:3]) == ["RECORDS", "ptbxl_database.csv", "scp_statements.csv"]
    assert len(server.requests) == 5
