"""CPU time and peak memory to read a long text file that is timed by date strings.

python benchmarks/read_text.py [--hours 24] [--fs 250] [--style iso|zone|german|spaces]
"""

import argparse
import resource
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from afnet.datasets.simulator import simulate
from afnet.io.reading import open_recording

TARGET_SECONDS_A_DAY = 60
# The date up to the minute, the decimal mark, and what lies between the seconds and the sample.
STYLES = {
    "iso": ("%Y-%m-%dT%H:%M:", ".", ","),
    "zone": ("%Y-%m-%d %H:%M:", ".", "+01:00,"),
    "german": ("%d.%m.%Y %H:%M:", ",", ";"),
    "spaces": ("%Y-%m-%d %H:%M:", ".", " "),
}


def write(path: Path, hours: int, fs: int, style: str) -> np.ndarray:
    """Returns the minute of signal that the file repeats."""
    date, decimal, between = STYLES[style]
    signal = simulate("A", seconds=60, fs=fs).signal.round(3)
    rows = [f"@{i / fs:06.3f}{between}{value:.3f}\n".replace(".", decimal) for i, value in enumerate(signal)]
    minute = "".join(rows)
    with path.open("w") as stream:
        stream.write(f"time{between[-1]}ecg\n")
        for i in range(60 * hours):
            stream.write(minute.replace("@", (datetime(2024, 2, 1, 8) + timedelta(minutes=i)).strftime(date)))
    return signal


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--fs", type=int, default=250)
    parser.add_argument("--style", choices=STYLES, default="iso")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "day.csv")
        signal = write(path, options.hours, options.fs, options.style)
        began = time.process_time()
        source = open_recording(path)
        seconds, megabytes = time.process_time() - began, path.stat().st_size / 2**20
    assert (source.fs, source.seconds) == (options.fs, 3600 * options.hours)
    np.testing.assert_allclose(source.read(source.samples - len(signal)), signal, atol=1e-6)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10
    print(f"{source.samples:,} rows, {megabytes:.0f} MB: {seconds:.1f} s of CPU, peak {peak:.0f} MB")
    raise SystemExit(seconds * 24 / options.hours > TARGET_SECONDS_A_DAY)


if __name__ == "__main__":
    main()
