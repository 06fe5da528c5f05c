"""Simulated strips of all four classes, so that everything runs without a download."""

from functools import partial

import numpy as np

from afnet.datasets.leads import TWELVE_LEADS, ChannelSelection, Leads
from afnet.datasets.records import Dataset, Record
from afnet.datasets.simulator import simulate
from afnet.errors import AfnetError

FS = 300.0
LABEL_CYCLE = "NAO~NAON"
SECONDS = (30.0, 30.0, 30.0, 20.0, 15.0)
# Each lead as a sum of lead I and of its slope. The limb leads obey Einthoven's and Goldberger's equations.
LEAD_WEIGHTS = {
    **{"I": (1.0, 0.0), "II": (1.4, 0.3), "III": (0.4, 0.3)},
    **{"aVR": (-1.2, -0.15), "aVL": (0.3, -0.15), "aVF": (0.9, 0.3)},
    **{"V1": (-0.7, 0.4), "V2": (-0.6, 0.9), "V3": (0.4, 1.0)},
    **{"V4": (1.3, 0.7), "V5": (1.4, 0.3), "V6": (1.1, 0.1)},
}
SLOPE_SECONDS = 0.015


def load(*, records: int = 240, seed: int = 0, channels: Leads = None) -> Dataset:
    if not isinstance(records, int) or records < 1 or not isinstance(seed, int) or seed < 0:
        raise AfnetError("data.records must be a whole number above 0, and data.seed one from 0 up.")
    selection = ChannelSelection.of(channels)
    leads = selection.names_in("demo", [TWELVE_LEADS]) if selection else ()
    strips = []
    for i in range(records):
        rng = np.random.default_rng([seed, i])
        name, label = f"S{i + 1:05d}", LABEL_CYCLE[i % len(LABEL_CYCLE)]
        seconds = float(rng.choice(SECONDS))
        waveform = partial(_waveform, label, seconds, int(rng.integers(2**62)), leads)
        strips.append(Record(name, label, name, FS, round(seconds * FS), waveform))
    return Dataset("demo", strips, "Simulated by afnet", simulated=True, channels=leads)


def _waveform(label: str, seconds: float, seed: int, leads: tuple[str, ...]) -> np.ndarray:
    signal = simulate(label, seconds=seconds, fs=FS, seed=seed).signal
    if not leads:
        return signal
    weights = np.array([LEAD_WEIGHTS[lead] for lead in leads], np.float32)
    return weights[:, :1] * signal + weights[:, 1:] * (np.gradient(signal) * np.float32(FS * SLOPE_SECONDS))
