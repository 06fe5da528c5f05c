"""The RR feature sets against their per-window NumPy oracles over afdb: speed in CPU time, and agreement.

Both sides go from a list of beat arrays to a table, on one thread. afnet takes every window. The oracles
take every N-th, since they need minutes for all, and their time per window does not depend on how many.

    python -m benchmarks.rr_features [--every N]
"""

import argparse
import time

import numpy as np
import torch

from afnet.beats.series import Beats
from afnet.datasets.catalog import load_dataset
from afnet.features.catalog import column_name, families_of
from afnet.features.extractor import MIN_INTERVALS, Extractor, SelectColumns
from afnet.features.family import Strips
from afnet.runs.featurisation import BEATS_PER_BATCH
from afnet.signal.batch import group_by_length
from tests.oracles.rr_measures import ORACLES

FS = 250
WINDOWS = {"rr14": {"window_beats": 30}, "transitions11": {"window_seconds": 30}}
ROUNDS = 3


def batched(select: SelectColumns, windows: list[np.ndarray]) -> np.ndarray:
    extractor = Extractor(FS, families_of(select.names))
    table = np.empty((len(windows), len(select.names)), dtype=np.float32)
    with torch.inference_mode():
        for rows in group_by_length([len(beats) + 8 for beats in windows], BEATS_PER_BATCH):
            strips = Strips(
                Beats.from_arrays([windows[row] for row in rows], FS), torch.full([len(rows)], 30)
            )
            table[rows] = select(extractor.features(strips))
    return table


def one_by_one(select: SelectColumns, windows: list[np.ndarray]) -> np.ndarray:
    oracles, names = (
        [ORACLES[family] for family in families_of(select.names)],
        [*map(column_name, select.names)],
    )
    table = np.empty((len(windows), len(names)))
    for row, beats in zip(table, windows, strict=True):
        rr, values = np.diff(beats), {}
        for oracle in oracles:
            values |= oracle(rr, FS)
        row[:] = [values[name] for name in names]
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=10, help="give the oracles only every N-th window")
    every = parser.parse_args().every
    torch.set_num_threads(1)
    print("set            windows  afnet µs  oracle µs  ratio  compared  differing")
    for name, cut in WINDOWS.items():
        records, select = load_dataset("afdb", **cut).records, SelectColumns(name)
        windows = [r.beats for r in records if r.beats is not None and len(r.beats) > MIN_INTERVALS]
        afnet_time = oracle_time = compared = differing = 0
        # The two sides take turns on parts of the data, so that they meet the same load on the machine.
        for part in (windows[start::ROUNDS] for start in range(ROUNDS)):
            started = time.process_time()
            table = batched(select, part)[::every]
            between = time.process_time()
            expected = one_by_one(select, part[::every])
            afnet_time, oracle_time = (
                afnet_time + between - started,
                oracle_time + time.process_time() - between,
            )
            compared += len(expected)
            differing += (~np.isclose(table, expected, rtol=1e-3, atol=1e-4, equal_nan=True)).any(1).sum()
        afnet_time, oracle_time = 1e6 * afnet_time / len(windows), 1e6 * oracle_time / compared
        speeds = f"{afnet_time:9.1f} {oracle_time:10.0f} {oracle_time / afnet_time:6.1f}"
        print(f"{name:14} {len(windows):7} {speeds} {compared:9} {differing:10}")


if __name__ == "__main__":
    main()
