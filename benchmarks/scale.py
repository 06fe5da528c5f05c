"""Featurise the Challenge set, then ten times as much, from disk: `python -m benchmarks.scale`."""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import torch

from afnet.datasets.catalog import load_dataset
from afnet.datasets.records import Record
from afnet.features.catalog import families_of, resolve
from afnet.features.extractor import Extractor
from afnet.runs.featurisation import featurise


def shifted(record: Record, copy: int) -> np.ndarray:
    """Each copy differs, so that none can be served as a duplicate."""
    assert record.load
    return np.roll(record.load(), copy, axis=-1)


def measure(copies: int) -> tuple[int, float, float, float]:
    dataset = load_dataset("cinc2017")
    records = [replace(r, load=partial(shifted, r, copy)) for copy in range(copies) for r in dataset.records]
    start = time.perf_counter()
    featurise(
        replace(dataset, records=records), Extractor(300, families_of(resolve("core36"))), torch.device("cpu")
    )
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    return len(records), seconds, peak / 1e9, 4 * sum(record.samples for record in records) / 1e9


def main() -> None:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as fresh:
        results = list(fresh.map(measure, (1, 10)))
    for records, seconds, peak, waveforms in results:
        print(
            f"{records:6} records {seconds:6.1f} s ({seconds / results[0][1]:4.1f} x)  "
            f"peak {peak:.2f} GB ({peak / results[0][2]:.1f} x); the waveforms total {waveforms:.2f} GB"
        )


if __name__ == "__main__":
    main()
