"""The speed of this checkout relative to an earlier commit, both on one thread and in the same run.

python -m benchmarks.against_release [classifier] [first_call] [stack] [--commit 9dc9529]

A machine's speed drifts, so the two versions take turns, and the median of their ratios counts.
"""

import argparse
import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from benchmarks.startup import write_strip

CHECKOUT = Path(__file__).parents[1]
ROUNDS = 15
CLASSIFY_ON_REQUEST = """
import sys, time, afnet
from afnet.datasets.catalog import load_dataset
signals = [record.load() for record in load_dataset("cinc2017").records[::16]]
model = afnet.load_model(device="cpu")
for line in sys.stdin:
    calls = [signals] if line == "batch\\n" else [[signal] for signal in signals[::16]]
    start = time.process_time()
    for call in calls:
        model.predict(call, 300)
    print((time.process_time() - start) / sum(map(len, calls)), flush=True)
"""


def environment(code: Path) -> dict[str, str]:
    return {**os.environ, "PYTHONPATH": str(code), "OMP_NUM_THREADS": "1"}


def python(code: Path, *arguments: str, **variables: str) -> None:
    subprocess.run(
        [sys.executable, *arguments],
        cwd=code,
        env=environment(code) | variables,
        check=True,
        capture_output=True,
    )


def compared(name: str, versions: Sequence[Callable[[], float]]) -> str:
    """Each version returns its time in seconds. The first round only warms up."""
    rounds = [[version() for version in versions] for _ in range(ROUNDS + 1)][1:]
    ratio = statistics.median(then / now for then, now in rounds)
    then, now = (1000 * statistics.median(times) for times in zip(*rounds, strict=True))
    return f"{name}: {ratio:.2f} x. Then {then:.2f} ms, now {now:.2f} ms."


def classifier(codes: Sequence[Path]) -> Iterator[str]:
    """The time for each strip, with the twins loaded first unless AFNET_COMPILE=never."""
    with ExitStack() as stack:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        command, variables = [sys.executable, "-c", CLASSIFY_ON_REQUEST], {"AFNET_COMPILE": "always"}
        workers = [
            stack.enter_context(subprocess.Popen(command, cwd=c, env=variables | environment(c), **pipes))
            for c in codes
        ]

        def request(worker: subprocess.Popen, job: str) -> float:
            print(job, file=worker.stdin, flush=True)
            return float(worker.stdout.readline())

        for job, name in (("batch", "in batches"), ("single", "one strip a call")):
            yield compared(f"classifier, {name}", [partial(request, worker, job) for worker in workers])


def first_call(codes: Sequence[Path]) -> Iterator[str]:
    """`afnet predict` on one strip, from process start, with nothing in afnet's cache."""

    def seconds(code: Path) -> float:
        with tempfile.TemporaryDirectory() as folder:
            write_strip(strip := Path(folder, "strip.csv"))
            start = time.perf_counter()
            python(code, "-m", "afnet", "predict", str(strip), XDG_CACHE_HOME=folder)
            return time.perf_counter() - start

    yield compared("first call", [partial(seconds, code) for code in codes])


def stack_run(code: Path) -> tuple[float, str]:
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


def stack(codes: Sequence[Path]) -> Iterator[str]:
    (then, summary_then), (now, summary_now) = map(stack_run, codes)
    yield f"stack: {then / now:.2f} x. Then {summary_then}. Now {summary_now}."


BENCHMARKS = {run.__name__: run for run in (classifier, first_call, stack)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmarks", nargs="*", help=f"of {', '.join(BENCHMARKS)}; all by default")
    parser.add_argument("--commit", default="9dc9529")
    arguments = parser.parse_args()
    if unknown := set(arguments.benchmarks) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {unknown.pop()}")
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", arguments.commit], cwd=CHECKOUT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        for name in arguments.benchmarks or BENCHMARKS:
            for line in BENCHMARKS[name]([Path(earlier), CHECKOUT]):
                print(line, flush=True)


if __name__ == "__main__":
    main()
