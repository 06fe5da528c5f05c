"""How well the search for shared signals finds overlapping windows, and whether it joins different people.

python -m benchmarks.overlaps found      # pairs of PTB-XL windows, by overlap and by what was done to each
python -m benchmarks.overlaps false      # all of cinc2017, and 3 leads of each ptbxl and chapman ECG
"""

import argparse
import resource
import time
from functools import partial

import numpy as np
from scipy.signal import butter, resample_poly, sosfiltfilt

from afnet.datasets.catalog import load_dataset
from afnet.datasets.records import Record
from afnet.runs.overlaps.search import overlapping_pairs

FS = 500
OVERLAPS = (1.0, 1.5, 2.0, 4.0, 8.0)


def _z_score(x: np.ndarray) -> np.ndarray:
    return (x - x.mean()) / x.std()


def _interpolated(x: np.ndarray, fs: int) -> tuple[np.ndarray, int]:
    return np.interp(np.arange(0, len(x) - 1, FS / fs), np.arange(len(x)), x), fs


# What is done to the second window of each pair. Each returns the signal and its rate.
CHANGES = {
    "nothing": lambda x: (x, FS),
    "z-scored and inverted": lambda x: (-_z_score(x), FS),
    "rounded to 0.01 mV": lambda x: (x.round(2), FS),
    "z-scored, rounded to 0.1": lambda x: (_z_score(x).round(1), FS),
    "rounded to 0.05 mV": lambda x: ((x * 20).round() / 20, FS),
    "resampled to 360 Hz": lambda x: (resample_poly(x, 360, FS), 360),
    "resampled to 100 Hz": lambda x: (resample_poly(x, 100, FS), 100),
    "interpolated to 128 Hz": partial(_interpolated, fs=128),
    "filtered to 0.5-40 Hz": lambda x: (
        sosfiltfilt(butter(2, (0.5, 40), "band", fs=FS, output="sos"), x),
        FS,
    ),
}


def _record(signal: np.ndarray, fs: float) -> Record:
    return Record("", "N", "", fs, len(signal), partial(np.asarray, signal, np.float32))


def found(count: int) -> None:
    ecgs = {record.person: record for record in load_dataset("ptbxl", lead="II", fs=FS).records}
    signals = [record.load() for record in list(ecgs.values())[-count:] if record.load]
    print(f"Share of {count} pairs found, for overlaps of {OVERLAPS} s")
    for name, change in CHANGES.items():
        shares = []
        for seconds in OVERLAPS:
            records = []
            for number, signal in enumerate(signals):
                start = round((10 - seconds) / 2 * FS) + number % 7
                first = signal[: start + round(seconds * FS)]
                records += [_record(first, FS), _record(*change(signal[start:]))]
            pairs = overlapping_pairs(records, np.arange(len(records)))
            shares.append(sum(one // 2 == other // 2 for one, other in pairs) / count)
        print(f"{name:28}", *(f"{share:.2f}" for share in shares))


def false(count: int) -> None:
    records = list(load_dataset("cinc2017").records)
    for name in ("ptbxl", "chapman"):
        records += load_dataset(name, lead=["I", "II", "V5"]).records
    people = np.unique([str(record.identity) for record in records], return_inverse=True)[1]
    began = time.process_time()
    pairs = overlapping_pairs(records, people)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{len(records):,} records, {time.process_time() - began:.0f} s of CPU, {peak:.0f} MB at the peak")
    for one, other in pairs[:count]:
        print(records[one].name, records[other].name)
    print(f"{len(pairs)} pairs of people are joined")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", choices=["found", "false"])
    parser.add_argument("--count", type=int, default=100, help="the number of pairs to make, or to list")
    arguments = parser.parse_args()
    {"found": found, "false": false}[arguments.study](arguments.count)
