"""Simulated strips of all four classes, so that everything runs without a download."""

from functools import partial

import numpy as np

from afnet.datasets.records import Dataset, Record
from afnet.datasets.simulator import simulate
from afnet.errors import AfnetError

FS = 300.0
LABEL_CYCLE = "NAO~NAON"
SECONDS = (30.0, 30.0, 30.0, 20.0, 15.0)


def load(*, records: int = 240, seed: int = 0) -> Dataset:
    if not isinstance(records, int) or records < 1 or not isinstance(seed, int) or seed < 0:
        raise AfnetError("data.records must be a whole number above 0, and data.seed one from 0 up.")
    strips = []
    for i in range(records):
        rng = np.random.default_rng([seed, i])
        name, label = f"S{i + 1:05d}", LABEL_CYCLE[i % len(LABEL_CYCLE)]
        seconds = float(rng.choice(SECONDS))
        waveform = partial(_waveform, label, seconds, int(rng.integers(2**62)))
        strips.append(Record(name, label, name, FS, round(seconds * FS), waveform))
    return Dataset("demo", strips, "Simulated by afnet", simulated=True)


def _waveform(label: str, seconds: float, seed: int) -> np.ndarray:
    return simulate(label, seconds=seconds, fs=FS, seed=seed).signal
