"""The check that no package overwrote torch's NCCL library, on fake packages laid out as pip would."""

import subprocess
import sys
from pathlib import Path

import pytest

from afnet.workflows.nccl import overwritten_nccl

LIBRARY = "nvidia/nccl/lib/libnccl.so.2"


def install(folder, name, version, library=None, requires=""):
    dist_info = folder / f"{name.replace('-', '_')}-{version}.dist-info"
    dist_info.mkdir()
    (dist_info / "METADATA").write_text(f"Name: {name}\nVersion: {version}\n{requires}")
    if library:
        (folder / LIBRARY).parent.mkdir(parents=True, exist_ok=True)
        (folder / LIBRARY).write_text(library)
        (dist_info / "RECORD").write_text(f"{LIBRARY},sha256=-,{len(library)}\n{dist_info.name}/RECORD,,\n")


@pytest.fixture
def packages(tmp_path, monkeypatch):
    needs = 'Requires-Dist: nvidia-nccl-cu13==2.29.7; platform_system == "Linux"\n'
    install(tmp_path, "torch", "2.13.0", requires=needs)
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path


def test_only_the_file_on_disk_counts(packages):
    install(packages, "nvidia-nccl-cu12", "2.29.3", "XGBoost's own")
    install(packages, "nvidia-nccl-cu13", "2.29.7", "torch's")
    assert overwritten_nccl() is None
    (packages / LIBRARY).unlink()  # Uninstalling the other package does this.
    assert overwritten_nccl() == "nvidia-nccl-cu13==2.29.7"


@pytest.mark.slow
def test_the_repair_command_is_printed_although_torch_does_not_load(packages):
    install(packages, "nvidia-nccl-cu13", "2.29.7", "torch's")
    install(packages, "nvidia-nccl-cu12", "2.29.3", "XGBoost's own")
    (packages / "torch.py").write_text("raise ImportError('undefined symbol: ncclCommResume')")

    def run(module):
        environment = {"PYTHONPATH": str(Path(__file__).parents[2])}
        return subprocess.run(
            [sys.executable, "-m", module], cwd=packages, env=environment, capture_output=True, text=True
        )

    assert run("afnet.workflows.nccl").stdout == "nvidia-nccl-cu13==2.29.7\n"
    check = run("afnet.gpu_check")
    assert check.returncode == 1 and "--force-reinstall --no-deps nvidia-nccl-cu13==2.29.7" in check.stderr
