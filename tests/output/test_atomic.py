import os
import signal
import stat
import subprocess
import sys
import time

import pytest

from afnet.output import scratch
from afnet.output.atomic import atomic_path, write_text

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions and locks")

WRITER = """
import sys
from pathlib import Path
from afnet.output.atomic import atomic_path
from afnet.output.scratch import scratch_folder

with atomic_path(Path(sys.argv[1], "unfinished.csv")) as file, scratch_folder(Path(sys.argv[1])) as folder:
    file.write_text("half")
    (folder / "slot").touch()
    print(flush=True)
    sys.stdin.read()
"""


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.parametrize("permissions", [0o600, 0o664, 0o444, 0o755])
def test_a_replaced_file_keeps_its_permissions_and_is_private_meanwhile(tmp_path, permissions):
    path = tmp_path / "out.csv"
    path.write_text("old")
    path.chmod(permissions)
    os.utime(path, (0, 0))
    with atomic_path(path) as file:
        file.write_text("new")
        assert mode(file) == 0o600
    assert (path.read_text(), mode(path)) == ("new", permissions)
    assert path.stat().st_mtime == pytest.approx(time.time(), abs=600)


def test_a_new_file_gets_the_usual_permissions(tmp_path):
    write_text(tmp_path / "new", "text")
    (tmp_path / "usual").touch()
    assert mode(tmp_path / "new") == mode(tmp_path / "usual")


def test_a_failed_write_changes_nothing(tmp_path):
    write_text(tmp_path / "out", "old")
    with pytest.raises(KeyboardInterrupt), atomic_path(tmp_path / "out") as file:
        file.write_text("half")
        raise KeyboardInterrupt
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out": "old"}


@pytest.mark.slow
@pytest.mark.parametrize("how", ["SIGTERM", "SIGKILL"])
def test_the_next_write_deletes_the_scratch_of_a_killed_process_but_not_of_a_live_one(tmp_path, how):
    def names_after_a_write():
        scratch._delete_abandoned.cache_clear()
        write_text(tmp_path / "out", "text")
        return sorted(path.name for path in tmp_path.iterdir())

    (tmp_path / ".afnet-scratch-notes").write_text("a user's own file")
    command = [sys.executable, "-c", WRITER, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        assert len(names_after_a_write()) == 4
        writer.send_signal(getattr(signal, how))
        writer.wait()
    assert names_after_a_write() == [".afnet-scratch-notes", "out"]
