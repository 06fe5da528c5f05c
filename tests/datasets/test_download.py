import io
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from afnet.datasets import download
from afnet.datasets.catalog import load_dataset
from afnet.datasets.databases import cinc2017
from afnet.datasets.databases.noise import load_noise
from afnet.errors import AfnetError
from afnet.io.formats.wfdb.annotations import write_rhythms


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.lstrip("/")
        self.server.requests.append(name)
        fault = self.server.faults.pop(0) if self.server.faults else None
        if fault == "busy" or name not in self.server.files:
            return self.send_error(503 if fault else 404)
        content = b"<!DOCTYPE html>Sign in" if fault == "portal" else self.server.files[name]
        self.send_response(200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content[: len(content) // 2] if fault == "cut" else content)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, offline):
    monkeypatch.delenv("AFNET_OFFLINE")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(download, "FIRST_WAIT_SECONDS", 0)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.faults, server.requests = {}, [], []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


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
    server.faults = ["portal", None, "busy", "cut"]
    assert [record.label for record in load().records] == ["N", "A"]
    assert len(load().records[1].load()) == 900
    assert server.requests == ["REFERENCE-v2.csv"] * 2 + ["training2017.zip"] * 3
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
    server.faults = ["cut"] * download.ATTEMPTS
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
    write_rhythms(tmp_path / "rhythms", [(0, "AFIB")], 250)
    beats = np.array([1 << 10 | 250] * 59 + [0], "<u2").tobytes()
    server.files = {"RECORDS": b"a\nb\n", "a.hea": b"a 1 250 15000\na.dat 16\n", "b.hea": b"b 0 250 0\n"}
    server.files |= {"a.dat": bytes(30_000), "a.qrs": beats}
    server.files |= dict.fromkeys(["a.atr", "b.atr"], (tmp_path / "rhythms").read_bytes())
    settings = {"root": tmp_path / "afdb", "url": server.url}
    with pytest.raises(AfnetError, match=r"b\.qrs: the server answered 404"):
        load_dataset("afdb", **settings)
    server.files["b.qrs"], server.requests = beats, []

    assert [r.name for r in load_dataset("afdb", **settings).records] == ["a@0", "a@7500", "b@0"]
    assert server.requests == ["b.qrs"]
    detected = load_dataset("afdb", beats="detected", **settings)
    assert detected.has_waveforms
    assert [record.name for record in detected.records] == ["a@0", "a@7500"]


def test_noise_is_downloaded_as_wfdb(server, tmp_path, monkeypatch):
    monkeypatch.setenv("AFNET_DATA", str(tmp_path))
    server.files = {
        "em.hea": b"em 2 360 2\nem.dat 16 0\nem.dat 16 0\n",
        "em.dat": np.int16([2, 4, 6, 8]).tobytes(),
    }
    np.testing.assert_allclose(load_noise("em", url=server.url)[0], [[0.01, 0.02], [0.03, 0.04]], rtol=1e-6)
