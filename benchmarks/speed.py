"""Speed against sleepecg's beat detection, core for core, from arrays to results.

    python -m benchmarks.speed [one_thread] [busy] [scaling] [compiled] [--rounds 5]

The stages of a benchmark are timed in turn, several times over, and their medians compared. Run nothing else.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import sleepecg
import torch

import afnet
from afnet.beats.catalog import DEFAULT_DETECTOR, build_detector
from afnet.datasets.catalog import load_dataset
from afnet.datasets.holter.loader import open_database
from afnet.signal.batch import pad
from afnet.signal.inputs import CPU_BATCH_SAMPLES
from afnet.signal.repair import Repair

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
    """Every second record of the Challenge set."""
    return [record.load() for record in load_dataset("cinc2017").records[::2] if record.load]


def medians(stages: Mapping[str, Stage], rounds: int) -> dict[str, float]:
    """The median time of each stage in seconds, after one warm-up round."""

    def seconds(stage: Stage) -> float:
        start = time.perf_counter()
        stage()
        return time.perf_counter() - start

    times = [list(map(seconds, stages.values())) for _ in range(rounds + 1)][1:]
    return dict(zip(stages, map(statistics.median, zip(*times, strict=True)), strict=True))


def against_sleepecg(signals: list[np.ndarray], fs: int, stages: Mapping[str, Stage], rounds: int) -> None:
    peer = {"sleepecg": lambda: [sleepecg.detect_heartbeats(signal, fs) for signal in signals]}
    times = medians(peer | stages, rounds)
    for name, seconds in times.items():
        each, ratio = 1000 * seconds / len(signals), times["sleepecg"] / seconds
        print(f"  {name:34}{each:8.2f} ms a record {ratio:6.2f} x sleepecg", flush=True)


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
    model, few = afnet.load_model(device="cpu"), signals[::8]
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

    one, two = medians({"one": on(1), "two": on(2)}, rounds).values()
    with background_processes(1, FEATURES_FOREVER):
        (shared,) = medians({"one": on(1)}, rounds).values()
    print(
        f"  the 36 features on two threads: {one / two:.2f} x one; in two processes: {2 * one / shared:.2f} x"
    )


def compiled(signals: list[np.ndarray], rounds: int) -> None:
    """Whether `torch.compile` would pay for beat detection, in its best case: batches of one shape.

    It needs a C++ compiler.
    """
    torch.set_num_threads(1)
    repair, detector = Repair(300), build_detector(DEFAULT_DETECTOR, 300)

    def detect(ecg: torch.Tensor, lengths: torch.Tensor) -> torch.Tensor:
        return detector(repair(ecg, lengths)).positions

    signals, rows = [signal for signal in signals if len(signal) == 9000], CPU_BATCH_SAMPLES // 10_000
    signals = signals[: len(signals) // rows * rows]
    batches = [pad(signals[start : start + rows]) for start in range(0, len(signals), rows)]
    fused = torch.compile(detect, dynamic=False)

    @torch.inference_mode()
    def through(module: Callable) -> None:
        for batch in batches:
            module(*batch)

    with tempfile.TemporaryDirectory() as empty_cache:
        os.environ["TORCHINDUCTOR_CACHE_DIR"] = empty_cache
        start = time.perf_counter()
        through(fused)
        first = time.perf_counter() - start
    plain, fast = medians(
        {"plain": lambda: through(detect), "fused": lambda: through(fused)}, rounds
    ).values()
    pays = f"after {first * len(signals) / (plain - fast):,.0f} records" if fast < plain else "never"
    print(f"  compiled beats: {plain / fast:.2f} x plain, after {first:.0f} s of compiling; it pays {pays}")


BENCHMARKS = {run.__name__: run for run in (one_thread, busy, scaling, compiled)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "benchmarks", nargs="*", help=f"of {', '.join(BENCHMARKS)}; all but the last by default"
    )
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    if unknown := set(arguments.benchmarks) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {unknown.pop()}")
    signals = strips()
    for name in arguments.benchmarks or list(BENCHMARKS)[:-1]:
        print(f"{name}:")
        BENCHMARKS[name](signals, arguments.rounds)


if __name__ == "__main__":
    main()
