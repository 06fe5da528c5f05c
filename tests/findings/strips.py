"""Synthetic strips that each show one finding."""

import numpy as np

from afnet.datasets.simulator import simulate_holter
from tests.typed_ecg import fibrillation, typed_ecg

FS = 300


def rhythms(*parts, seed=3):
    return simulate_holter(parts, fs=FS, seed=seed).signal


def beats(types, speed=1.0):
    return typed_ecg(types, FS / speed)[0]


def hiss(seconds):
    return np.random.default_rng(1).normal(0, 0.008, round(seconds * FS))


def interrupted(filling):
    return np.r_[beats("N" * 12), filling, beats("N" * 12)]


def steady(rr, qrs_stretch=1.0, seconds=20):
    """A sinus rhythm whose QRS complexes are `qrs_stretch` times as long as normal ones of 90 ms."""
    since = (np.arange(seconds * FS) / FS - 0.2) % rr - 0.25
    waves = [(-0.18, 0.02, 0.14), (0.15 + 0.08 * rr, 0.04, 0.25)]
    qrs = [(-0.025, 0.008, -0.15), (0, 0.01, 1.1), (0.025, 0.009, -0.3)]
    waves += [(qrs_stretch * centre, qrs_stretch * width, height) for centre, width, height in qrs]
    lags = (since + rr * np.array([[-1], [0], [1]]))[..., None]
    centres, widths, heights = np.transpose(waves)
    return hiss(seconds) + (heights * np.exp(-0.5 * ((lags - centres) / widths) ** 2)).sum((0, 2))


SHOWING = {
    "ventricular_rhythm": np.r_[beats("N" * 12), fibrillation(15, FS)],
    "af_in_part": rhythms(("N", 15), ("A", 15)),
    "pause": interrupted(hiss(3)),
    "pvc": beats("NNNNNVNNNNNNNVNNNN"),
    "pac": beats("NNNNNSNNNNNNNSNNNN"),
    "tachycardia": steady(0.5),
    "bradycardia": steady(1.5),
    "wide_qrs": steady(0.9, qrs_stretch=1.8),
}
