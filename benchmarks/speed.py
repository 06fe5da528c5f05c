"""Speed on the Challenge set, from a list of arrays to results: `python -m benchmarks.speed`.

Each stage is timed in turn, several times over, and its median is set against sleepecg's beat detection.
"""

import argparse
import statistics
import time
from collections.abc import Callable

import numpy as np
import sleepecg
import torch

import afnet
from afnet.datasets.catalog import load_dataset


def read() -> list[np.ndarray]:
    return [record.load() for record in load_dataset("cinc2017").records if record.load]


def seconds(stage: Callable[[], object]) -> float:
    start = time.perf_counter()
    stage()
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = parser.parse_args().rounds
    signals, model = read(), afnet.load_model(device="cpu")
    sample = signals[::8]
    stages: dict[str, tuple[Callable[[], object], int]] = {
        "sleepecg beats": (lambda: [sleepecg.detect_heartbeats(x, 300) for x in signals], len(signals)),
        "afnet beats": (lambda: afnet.find_beats(signals, 300, device="cpu"), len(signals)),
        "afnet beats and 36 features": (
            lambda: afnet.extract_features(signals, 300, device="cpu"),
            len(signals),
        ),
        "afnet reading the files": (read, len(signals)),
        "afnet shipped model": (lambda: model.predict(sample, 300), len(sample)),
    }
    times = [[seconds(stage) / records for stage, records in stages.values()] for _ in range(rounds)]
    medians = [statistics.median(column) for column in zip(*times, strict=True)]
    print(f"{len(signals)} records, {torch.get_num_threads()} threads")
    for name, each in zip(stages, medians, strict=True):
        print(
            f"{name:30}{1000 * each:7.3f} ms a record {1 / each:7.0f} a second "
            f"{medians[0] / each:6.2f} x sleepecg"
        )


if __name__ == "__main__":
    main()
