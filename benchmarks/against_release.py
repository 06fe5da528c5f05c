"""The speed of this checkout relative to an earlier commit, both on one thread and in the same run.

python -m benchmarks.against_release [classifier] [stack] [--commit 11fba25]
"""

import argparse
import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

CHECKOUT = Path(__file__).parents[1]
CLASSIFY = """
import statistics, time, afnet
from afnet.datasets.catalog import load_dataset
signals = [record.load() for record in load_dataset("cinc2017").records[::8]]
model, times = afnet.load_model(device="cpu"), []
for _ in range(3):
    start = time.process_time()
    model.predict(signals, 300)
    times.append(time.process_time() - start)
print(statistics.median(times) / len(signals))
"""


def python(code: Path, *arguments: str) -> str:
    environment = {**os.environ, "PYTHONPATH": str(code), "OMP_NUM_THREADS": "1"}
    return subprocess.check_output([sys.executable, *arguments], cwd=code, env=environment, text=True)


def classifier(code: Path) -> tuple[float, str]:
    seconds = float(python(code, "-c", CLASSIFY))
    return seconds, f"{1000 * seconds:.2f} ms a record"


def stack(code: Path) -> tuple[float, str]:
    """The whole 10-fold run, featurising and report included."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    with tempfile.TemporaryDirectory() as run:
        settings = "data=cinc2017", "model=stack", "threads=1", "cache=false", f"hydra.run.dir={run}"
        python(code, "train.py", *settings)
        metrics = json.loads(Path(run, "metrics.json").read_text())
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds, f1 = sum(used[:2]) - before, " ".join(f"{value:.3f}" for value in metrics["f1"].values())
    low, high = metrics["score_interval"]
    return seconds, f"{seconds:.0f} s of CPU, score {metrics['score']:.3f} ({low:.3f} to {high:.3f}; F1 {f1})"


BENCHMARKS = {run.__name__: run for run in (classifier, stack)}
REPEATS = {"classifier": 3, "stack": 1}  # A machine's speed drifts, so short benchmarks alternate.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmarks", nargs="*", help=f"of {', '.join(BENCHMARKS)}; both by default")
    parser.add_argument("--commit", default="11fba25")
    arguments = parser.parse_args()
    if unknown := set(arguments.benchmarks) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {unknown.pop()}")
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", arguments.commit], cwd=CHECKOUT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        for name in arguments.benchmarks or BENCHMARKS:
            repeats = [
                [BENCHMARKS[name](code) for code in (Path(earlier), CHECKOUT)] for _ in range(REPEATS[name])
            ]
            (then, summary_then), (now, summary_now) = map(statistics.median_low, zip(*repeats, strict=True))
            print(
                f"{name}: {then / now:.2f} x. At {arguments.commit}: {summary_then}. Now: {summary_now}.",
                flush=True,
            )


if __name__ == "__main__":
    main()
