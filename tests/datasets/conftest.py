import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
import requests

from afnet.datasets.download import transfer

TWELVE_LEADS = ("I", "II", "III", "AVR", "AVL", "AVF", "V1", "V2", "V3", "V4", "V5", "V6")
STATUS_OF_FAULT = {"busy": 503, "gone": 404, "forbidden": 403}


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    monkeypatch.setenv("AFNET_OFFLINE", "1")


@pytest.fixture
def write_strip():
    """Writes a record in the Challenge's layout, and returns its microvolts."""

    def write(folder, name, samples=900):
        from scipy.io import savemat

        folder.mkdir(parents=True, exist_ok=True)
        values = np.random.default_rng(list(name.encode())).integers(-900, 900, samples).astype(np.int16)
        savemat(folder / f"{name}.mat", {"val": values[None]}, format="4")
        (folder / f"{name}.hea").write_text(
            f"{name} 1 300 {samples} \n{name}.mat 16+24 1000/mV 16 0 0 0 0 ECG\n"
        )
        return values

    return write


@pytest.fixture
def write_ecg():
    """Writes a twelve-lead record as the 2021 Challenge publishes them, and returns its microvolts."""

    def write(folder, name, codes, *, fs=500, samples=1000, suffix="mat", leads=TWELVE_LEADS):
        folder.mkdir(parents=True, exist_ok=True)
        values = np.random.default_rng(list(name.encode())).integers(-900, 900, (samples, len(leads)), "<i2")
        layout, start = ("16x1+24", bytes(24)) if suffix == "mat" else ("16", b"")
        (folder / f"{name}.{suffix}").write_bytes(start + values.tobytes())
        lines = [f"{name} {len(leads)} {fs} {samples}"]
        lines += [f"{name}.{suffix} {layout} 1000.0(0)/mV 16 0 0 0 0 {lead}" for lead in leads]
        lines += [] if codes is None else ["# Age: 60", f"# Dx: {codes}"]
        (folder / f"{name}.hea").write_text("\n".join(lines) + "\n")
        return values

    return write


@pytest.fixture
def write_ptbxl(write_ecg):
    """Takes {ecg_id: (patient_id, statements with spaces between)}."""

    def write(folder, ecgs):
        rows = ["ecg_id,patient_id,report,scp_codes"]
        for number, (patient, statements) in ecgs.items():
            rows.append(f'{number},{patient}.0,"a, b","{dict.fromkeys(statements.split(), 0.0)}"')
            for fs, end in ((500, "hr"), (100, "lr")):
                place = folder / f"records{fs}" / f"{number // 1000:02d}000"
                write_ecg(place, f"{number:05d}_{end}", None, fs=fs, samples=fs, suffix="dat")
        (folder / "ptbxl_database.csv").write_text("\n".join(rows) + "\n")

    return write


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, name = self.server, self.path.lstrip("/")
        start = int(self.headers.get("Range", "bytes=0-")[6:-1]) if server.ranges else 0
        if not name.endswith("SHA256SUMS.txt"):
            server.requests.append(name)
            server.starts.append(start)
        fault = server.faults[name].pop(0) if server.faults.get(name) else None
        if fault in STATUS_OF_FAULT or name not in server.files:
            return self.send_error(STATUS_OF_FAULT.get(fault, 404))
        content = server.files[name]
        if fault == "portal":
            content, start = b"<!DOCTYPE html>Sign in", 0
        if fault == "flip":
            content = content[:-1] + bytes([content[-1] ^ 1])
        body = content[start:]
        self.send_response(200 if not start else 206 if body else 416)
        if start:
            span = f"{start}-{len(content) - 1}" if body else "*"
            self.send_header("Content-Range", f"bytes {span}/{len(content)}")
        if server.states_length:
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault == "cut" else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, offline):
    """Serves `files` on loopback, with `faults` by name. No request can go anywhere else."""
    send = requests.Session.request

    def on_loopback(session, method, url, **options):
        if server.stands_in_for_public_hosts:
            url = url.replace("https:/", server.url)
        assert f"127.0.0.1:{server.server_port}/" in url
        return send(session, method, url, **options)

    monkeypatch.setattr(requests.Session, "request", on_loopback)
    monkeypatch.delenv("AFNET_OFFLINE")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(transfer, "FIRST_WAIT_SECONDS", 0)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.faults, server.requests, server.starts = {}, {}, [], []
        server.states_length, server.ranges, server.stands_in_for_public_hosts = True, True, False
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
