"""Time and peak memory of a training run: `python -m benchmarks.run_cost data=cinc2017 model=stack`.

The arguments go to train.py. The feature cache is off, so that featurising counts.
"""

import resource
import subprocess
import sys
import time
from pathlib import Path


def main() -> None:
    start = time.perf_counter()
    script = Path(__file__).parents[1] / "train.py"
    status = subprocess.run([sys.executable, script, *sys.argv[1:], "cache=false"]).returncode
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(
        f"{(time.perf_counter() - start) / 60:.1f} minutes, "
        f"{(used.ru_utime + used.ru_stime) / 60:.1f} of CPU; "
        f"the largest process peaked at {used.ru_maxrss * 1024 / 1e9:.2f} GB"
    )
    raise SystemExit(status)


if __name__ == "__main__":
    main()
