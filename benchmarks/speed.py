"""Speed against sleepecg's beat detection, core for core, from arrays to results.

    python -m benchmarks.speed [one_thread] [busy] [scaling] [--rounds 9]

The stages of a benchmark are timed in turn, several times over, and the median of their ratios counts. Run
nothing else. The twins are loaded first, unless AFNET_COMPILE=never.
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import sleepecg
import torch

import afnet
from afnet.datasets.catalog import load_dataset
from afnet.datasets.holter.loader import open_database

Stage = Callable[[], object]
DEFAULT_THREADS = torch.get_num_threads()
FEATURES_FOREVER = """
import afnet, torch
from benchmarks.speed import strips
torch.set_num_threads(1)
signals = strips()
print(flush=True)
while True:
    afnet.extract_features(signals, 300, device="cpu")
"""


def strips() -> list[np.ndarray]:
    """Every fourth record of the Challenge set."""
    return [record.load() for record in load_dataset("cinc2017").records[::4] if record.load]


def timed_rounds(stages: Mapping[str, Stage], rounds: int) -> dict[str, np.ndarray]:
    """The seconds of each stage in each round, after one round that warms up."""

    def seconds(stage: Stage) -> float:
        start = time.perf_counter()
        stage()
        return time.perf_counter() - start

    times = [list(map(seconds, stages.values())) for _ in range(rounds + 1)][1:]
    return dict(zip(stages, np.array(times).T, strict=True))


def against_sleepecg(signals: list[np.ndarray], fs: int, stages: Mapping[str, Stage], rounds: int) -> None:
    peer = {"sleepecg": lambda: [sleepecg.detect_heartbeats(signal, fs) for signal in signals]}
    times = timed_rounds(peer | stages, rounds)
    for name, seconds in times.items():
        each, ratio = 1000 * np.median(seconds) / len(signals), np.median(times["sleepecg"] / seconds)
        print(f"  {name:34}{each:8.3f} ms a record {ratio:6.2f} x sleepecg", flush=True)


@contextmanager
def background_processes(count: int, code: str) -> Iterator[None]:
    """Run `count` other processes meanwhile. Each prints a line when it is ready."""
    others = [subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) for _ in range(count)]
    try:
        for other in others:
            other.stdout.readline()
        yield
    finally:
        for other in others:
            other.kill()
            other.wait()


def one_thread(signals: list[np.ndarray], rounds: int) -> None:
    torch.set_num_threads(1)
    model, few = afnet.load_model(device="cpu"), signals[::4]
    stages = {
        "beats, in batches": lambda: afnet.find_beats(signals, 300, device="cpu"),
        "the same by shannon": lambda: afnet.find_beats(signals, 300, detector="shannon", device="cpu"),
        "beats and the 36 features": lambda: afnet.extract_features(signals, 300, device="cpu"),
    }
    against_sleepecg(signals, 300, stages, rounds)
    stages = {
        "beats, one strip a call": lambda: [afnet.find_beats(signal, 300, device="cpu") for signal in few],
        "the shipped classifier": lambda: model.predict(few, 300),
    }
    against_sleepecg(few, 300, stages, rounds)
    long = [recording.load_signal() for recording in open_database("mitdb")]
    stages = {
        "beats, 30-minute records": lambda: [afnet.find_beats(x, 360, device="cpu") for x in long],
        "the same by shannon": lambda: [
            afnet.find_beats(x, 360, detector="shannon", device="cpu") for x in long
        ],
    }
    against_sleepecg(long, 360, stages, rounds)


def busy(signals: list[np.ndarray], rounds: int) -> None:
    """Default threads, beside two processes that only spin."""
    torch.set_num_threads(DEFAULT_THREADS)
    with background_processes(2, "print(flush=True)\nwhile True: pass"):
        stage = {"beats and the 36 features": lambda: afnet.extract_features(signals, 300, device="cpu")}
        against_sleepecg(signals, 300, stage, rounds)


def scaling(signals: list[np.ndarray], rounds: int) -> None:
    """Two processes share nothing but the hardware, so they show the most that a second thread could add."""

    def on(threads: int) -> Stage:
        return lambda: (torch.set_num_threads(threads), afnet.extract_features(signals, 300, device="cpu"))

    one, two = map(np.median, timed_rounds({"one": on(1), "two": on(2)}, rounds).values())
    with background_processes(1, FEATURES_FOREVER):
        shared = np.median(timed_rounds({"one": on(1)}, rounds)["one"])
    print(
        f"  the 36 features on two threads: {one / two:.2f} x one; in two processes: {2 * one / shared:.2f} x"
    )


BENCHMARKS = {run.__name__: run for run in (one_thread, busy, scaling)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmarks", nargs="*", help=f"of {', '.join(BENCHMARKS)}; all by default")
    parser.add_argument("--rounds", type=int, default=9)
    arguments = parser.parse_args()
    if unknown := set(arguments.benchmarks) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {unknown.pop()}")
    os.environ.setdefault("AFNET_COMPILE", "always")
    signals = strips()
    for name in arguments.benchmarks or BENCHMARKS:
        print(f"{name}:")
        BENCHMARKS[name](signals, arguments.rounds)


if __name__ == "__main__":
    main()
