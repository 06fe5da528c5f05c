"""Time and peak memory of `afnet episodes` on a day of ECG and on ten days, from process start to result.

The recording is a simulated hour with AF, ectopy and noise, repeated, as a WFDB record in a temporary folder.

    python -m benchmarks.holter [--hours 24] [--longer 10] [--fs 250] [--report]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from afnet.datasets.simulator import simulate_holter

HOUR = [("N", 1200), ("A", 900), ("O", 600), ("~", 120), ("N", 780)]
GAIN = 1000


def write_record(folder: Path, hours: int, fs: int) -> Path:
    hour = (simulate_holter(HOUR, fs=fs).signal * GAIN).round().astype("<i2")
    with (folder / "holter.dat").open("wb") as file:
        for _ in range(hours):
            file.write(hour.tobytes())
    header = folder / "holter.hea"
    header.write_text(f"holter 1 {fs} {hours * len(hour)}\nholter.dat 16 {GAIN}/mV 16 0 0 0 0 ECG\n")
    return header


def run(arguments: list[str]) -> tuple[float, float, float]:
    """The seconds, the seconds of CPU time and the peak resident memory in MB, of one `afnet` process."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-c", "from afnet.cli.main import main; main()", *arguments])
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("afnet episodes failed.")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--longer", type=int, default=10, help="how many times as long the second run is")
    parser.add_argument("--fs", type=int, default=250)
    parser.add_argument("--report", action="store_true", help="write the HTML report too")
    arguments = parser.parse_args()
    results = []
    for hours in (arguments.hours, arguments.longer * arguments.hours):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            command = ["episodes", str(write_record(folder, hours, arguments.fs)), "--format", "json"]
            command += ["--output", str(folder / "result.json")]
            command += ["--report", str(folder / "report.html")] * arguments.report
            seconds, cpu_seconds, megabytes = run(command)
            result = json.loads((folder / "result.json").read_text())
        results.append((seconds, megabytes))
        print(
            f"{hours} h at {arguments.fs} Hz: {seconds:.1f} s ({cpu_seconds:.1f} s of CPU), "
            f"{megabytes:.0f} MB; "
            f"{len(result['episodes'])} episodes (simulated: {hours}), burden {result['burden']:.1%}, "
            f"{len(result['findings']):,} findings"
        )
    (short_s, short_mb), (long_s, long_mb) = results
    print(f"Length x{arguments.longer}: time x{long_s / short_s:.1f}, memory x{long_mb / short_mb:.2f}.")
    print("Targets: 24 h in under 20 s and 600 MB; time in proportion to length, and little more memory.")


if __name__ == "__main__":
    main()
