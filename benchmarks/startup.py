"""Time from process start to prediction, against `import torch`: `python -m benchmarks.startup`."""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from afnet.datasets.simulator import simulate

FS = 512  # a watch's rate, so that resampling is timed too


def write_strip(path: Path) -> None:
    signal = simulate("A", fs=FS).signal
    table = np.column_stack([np.arange(len(signal)) / FS, signal])
    np.savetxt(path, table, fmt="%.6f", delimiter=",", header="time_s,ecg_mV", comments="")


def seconds_to_run(arguments: list[str]) -> float:
    start = time.perf_counter()
    result = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    if result.returncode:
        raise SystemExit(result.stderr)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="shipped")
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        strip = Path(folder, "strip.csv")
        write_strip(strip)
        commands = {
            "import torch": ["-c", "import torch"],
            "afnet predict, one 30 s strip": [
                "-m",
                "afnet",
                "predict",
                str(strip),
                "--model",
                arguments.model,
            ],
            "afnet --help": ["-m", "afnet", "--help"],
        }
        # The commands alternate, so that load slows them alike. The median drops a first, cold round.
        rounds = [list(map(seconds_to_run, commands.values())) for _ in range(arguments.rounds)]
    medians = [statistics.median(times) for times in zip(*rounds, strict=True)]
    for name, seconds in zip(commands, medians, strict=True):
        print(f"{name:32}{seconds:6.2f} s {seconds / medians[0]:6.2f} x import torch")


if __name__ == "__main__":
    main()
