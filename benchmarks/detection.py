"""Beat detection on all of mitdb, clean and in noise: `python -m benchmarks.detection`.

Matches are one to one within 150 ms, summed over the 48 records. Nothing is excluded.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import sleepecg
from scipy.signal import resample_poly

import afnet
from afnet.beats.catalog import DETECTORS
from afnet.beats.neural.detector import NeuralDetector
from afnet.datasets.databases.noise import load_noise
from afnet.datasets.holter.loader import open_database
from afnet.metrics.beat_matching import BeatCounts, match_beats

FS = 360
PEER = "sleepecg"
COMPARED = ["qrs_net", "judged", "shannon", "pan_tompkins", "sombrero", PEER]


def detector_name(name: str) -> str:
    """A detector's name. A file of weights from `recipes/` becomes a detector, named by its path."""
    if name.endswith(".safetensors"):
        DETECTORS[name] = partial(NeuralDetector, weights=Path(name))
    return name


def with_noise(signal: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Add the noise at the signal's own standard deviation."""
    return signal + noise[: len(signal)] * (signal.std() / noise.std())


def in_strips(detect: Callable, signal: np.ndarray, seconds: int) -> np.ndarray:
    starts = range(0, len(signal), seconds * FS)
    return np.concatenate([detect(signal[start : start + seconds * FS], FS) + start for start in starts])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--detectors", nargs="+", default=COMPARED, type=detector_name, help="names, or files of weights"
    )
    names = parser.parse_args().detectors
    recordings = open_database("mitdb")
    signals = [recording.load_signal() for recording in recordings]
    motion, muscle = (load_noise(kind)[0][:, 0] for kind in ("em", "ma"))
    conditions: dict[str, Callable] = {
        "clean": lambda detect, x: detect(x, FS),
        "electrode motion": lambda detect, x: detect(with_noise(x, motion), FS),
        "muscle noise": lambda detect, x: detect(with_noise(x, muscle), FS),
        "30 s strips with electrode motion": lambda detect, x: in_strips(detect, with_noise(x, motion), 30),
        "at 128 Hz": lambda detect, x: detect(resample_poly(x, 128, FS), 128) * FS / 128,
        "at 1000 Hz": lambda detect, x: detect(resample_poly(x, 1000, FS), 1000) * FS / 1000,
    }
    print(f"{'F1 (missed, false)':36}" + "".join(f"{name:>26}" for name in names))
    for condition, run in conditions.items():
        cells = []
        for name in names:
            detect = sleepecg.detect_heartbeats if name == PEER else partial(afnet.find_beats, detector=name)
            pairs = zip(recordings, signals, strict=True)
            total = sum((match_beats(r.beats, run(detect, x), FS) for r, x in pairs), BeatCounts())
            cells.append(f"{total.f1:.4f} ({total.missed}, {total.false})".rjust(26))
        print(f"{condition:36}" + "".join(cells), flush=True)


if __name__ == "__main__":
    main()
