"""Tell files that are faulty on the server from failures of the network, and remember the faulty ones."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from afnet.datasets.download.integrity import Expected
from afnet.datasets.download.servers import FileFailed, Servers, without_credentials
from afnet.output.atomic import write_text

FAULTS_FILE = "UPSTREAM_FAULTS.json"
CONTROL_FILES = 3


def known_faults(folder: Path, url: str | None) -> dict[str, str]:
    """What earlier downloads from `url` found wrong, by file. A damaged list counts as empty."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        stored = json.loads((folder / FAULTS_FILE).read_text())
        if stored["url"] == _address(url):
            return {str(file): str(fault) for file, fault in dict(stored["files"]).items()}
    return {}


def confirm_faults(
    servers: Servers, failures: Mapping[str, FileFailed], present: Sequence[str]
) -> dict[str, str]:
    """Store the failures that are the server's fault, and return all known faults. Raise any other failure.

    A server in an outage may deny or corrupt every file. So a fault counts only if the server then delivers
    one of the `present` files correctly, and the faulty file fails again after that.
    """
    _raise_network_failure(failures)
    if not any(_delivers(servers, name) for name in present[-CONTROL_FILES:]):
        raise next(iter(failures.values()))
    failures = servers.fetch_all(dict.fromkeys(failures))
    _raise_network_failure(failures)

    faults = known_faults(servers.folder, servers.home)
    faults |= {name: failure.upstream_fault for name, failure in sorted(failures.items())}
    if failures:
        stored = {"url": _address(servers.home), "files": faults}
        write_text(servers.folder / FAULTS_FILE, json.dumps(stored, indent=2) + "\n")
    return faults


def _raise_network_failure(failures: Mapping[str, FileFailed]) -> None:
    for failure in failures.values():
        if not failure.upstream_fault:
            raise failure


def _delivers(servers: Servers, name: str) -> bool:
    with TemporaryDirectory(dir=servers.folder, prefix=".control-") as scratch:
        try:
            servers.fetch(name, Expected(sha256=servers.checksums.get(name)), Path(scratch, Path(name).name))
        except FileFailed:
            return False
    return True


def _address(url: str | None) -> str:
    return without_credentials(str(url)).rstrip("/")
