"""How often the twins' answers differ from the torch kernels', on real ECG: `python -m benchmarks.twins`.

A beat differs unless both find it at the same sample. Holters give both leads, and twelve-lead ECGs lead II.
"""

import os
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

import afnet
from afnet.datasets.catalog import load_dataset
from afnet.datasets.holter.loader import open_database

T = TypeVar("T")
STRIPS = {"cinc2017": {}, "chapman": {"lead": "II"}, "ptbxl": {"lead": "II"}}
HOLTERS = ("mitdb", "svdb", "cudb", "aftdb", "afpdb")


def both_ways(job: Callable[[], T]) -> Iterator[T]:
    for mode in ("never", "always"):
        os.environ["AFNET_COMPILE"] = mode
        yield job()


def differing_beats(expected: np.ndarray, found: np.ndarray) -> int:
    return max(len(np.setdiff1d(expected, found)), len(np.setdiff1d(found, expected)))


def compare_strips(name: str) -> str:
    records = [record for record in load_dataset(name, **STRIPS[name]).records if record.load]
    signals, fs, model = [record.load() for record in records], records[0].fs, afnet.load_model(device="cpu")
    expected, found = both_ways(lambda: afnet.find_beats(signals, fs, device="cpu"))
    on_torch, on_twins = both_ways(lambda: model.probabilities(signals, fs))
    change = np.abs(on_torch - on_twins).max(1)
    return (
        f"{sum(map(differing_beats, expected, found))} of {sum(map(len, expected)):,} beats; "
        f"{(on_torch.argmax(1) != on_twins.argmax(1)).sum()} of {len(signals):,} classes; "
        f"{(change > 1e-3).sum()} strips' probabilities move by over 0.001, at most by {change.max():.4f}"
    )


def compare_holters(name: str) -> str:
    counts = np.zeros(3, int)
    for recording in open_database(name):
        for ecg in recording.load_leads():
            expected, found = both_ways(lambda: afnet.classify_beats(ecg, recording.fs, device="cpu"))  # noqa: B023
            shared = expected.merge(found, on="sample")
            beats = differing_beats(expected["sample"], found["sample"])
            counts += beats, len(expected), (shared.type_x != shared.type_y).sum()
    return "{} of {:,} beats; {} types".format(*counts)


def main() -> None:
    for name in (*STRIPS, *HOLTERS):
        print(f"{name}: {(compare_strips if name in STRIPS else compare_holters)(name)}", flush=True)


if __name__ == "__main__":
    main()
