"""A seeded simulator of lead I, in all four classes, with the true position of every R peak.

A beat is a sum of Gaussian waves. The rhythm decides when beats fall and which waves they have.
It serves demonstrations and tests: a score on it says nothing about real ECG.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from afnet.classes import CLASSES
from afnet.errors import AfnetError

SINUS, FIBRILLATING, ATRIAL_ECTOPIC, VENTRICULAR_ECTOPIC = range(4)
BEFORE_R, AFTER_R = 0.35, 0.65  # the seconds that a beat's waves span
BLOCK_SECONDS = 600
SHORTEST_RR = 0.28
INVERTED_SHARE = 0.08


class SimulatedEcg(NamedTuple):
    """`signal` is float32 mV; `beats` are the int64 samples of the R peaks."""

    signal: np.ndarray
    beats: np.ndarray


@dataclass(frozen=True)
class Heart:
    """One simulated person.

    `waves` is (beat kinds, 6, 3). It holds the time (s), width (s) and height (mV) of P, Q, R, S and two
    waves that make up T.
    """

    waves: np.ndarray
    resting_rr: float
    breath_hz: float
    polarity: float

    @property
    def r_height(self) -> float:
        return float(self.waves[SINUS, 2, 2])


def simulate(label: str, *, seconds: float = 30.0, fs: float = 300.0, seed: int = 0) -> SimulatedEcg:
    """One strip of class N, A, O or ~."""
    return simulate_holter([(label, seconds)], fs=fs, seed=seed)


def simulate_holter(
    rhythms: Sequence[tuple[str, float]], *, fs: float = 300.0, seed: int = 0
) -> SimulatedEcg:
    """A recording of one person, with each (label, seconds) of `rhythms` in turn."""
    if not rhythms or any(label not in CLASSES or not seconds > 0 for label, seconds in rhythms):
        raise AfnetError(f"Give the simulator labels from {', '.join(CLASSES)}, each for a positive time.")
    rng = np.random.default_rng(seed)
    heart = _random_heart(rng)
    edges = np.cumsum([0.0, *(seconds for _, seconds in rhythms)])
    signal = np.zeros(round(edges[-1] * fs), np.float32)

    times, kinds = [np.array([-rng.uniform(0.1, 0.5)])], [np.array([SINUS])]
    last_beat = times[0][0]
    for (label, _), start, end in zip(rhythms, edges, edges[1:], strict=False):
        rr, kind = RHYTHMS[label](rng, heart, int((end - last_beat) / SHORTEST_RR) + 8)
        due = last_beat + np.cumsum(np.maximum(rr, SHORTEST_RR))
        times.append(due[due < end])
        kinds.append(kind[due < end])
        last_beat = times[-1][-1] if len(times[-1]) else last_beat
        _add_background(signal[round(start * fs) : round(end * fs)], rng, heart, label, fs)

    beat_times = np.concatenate(times)
    _add_beats(signal, rng, heart, beat_times, np.concatenate(kinds), fs)
    if len(signal):
        signal -= signal.mean(dtype=np.float64)  # recorders are AC-coupled
    signal *= heart.polarity
    beats = np.rint(beat_times * fs).astype(np.int64)
    return SimulatedEcg(signal, beats[(beats >= 0) & (beats < len(signal))])


def _random_heart(rng: np.random.Generator) -> Heart:
    u = rng.uniform
    r, width, pr, qt = u(0.55, 1.2), u(0.009, 0.012), u(0.135, 0.175), u(0.25, 0.29)
    t = r * u(0.2, 0.36)
    sinus = np.array([
        (-pr, u(0.018, 0.024), u(0.06, 0.11)),
        (-2.4 * width, 0.008, -r * u(0.03, 0.12)),
        (0.0, width, r),
        (2.5 * width, 0.011, -r * u(0.08, 0.3)),
        (qt - 0.05, 0.055, 0.4 * t),
        (qt, 0.034, 0.75 * t),
    ])  # fmt: skip
    fibrillating, atrial = sinus.copy(), sinus.copy()
    fibrillating[0, 2] = 0.0
    fibrillating[4:, 2] *= u(0.45, 0.8)
    atrial[0] = (-0.8 * pr, 0.016, -0.5 * sinus[0, 2])
    wide = r * u(1.0, 1.5) * rng.choice([-1, 1])
    ventricular = np.array([
        (-pr, 0.02, 0.0),
        (-0.04, 0.015, 0.1 * wide),
        (0.0, u(0.021, 0.027), wide),
        (0.07, 0.022, -0.2 * wide),
        (qt - 0.05, 0.06, -0.15 * wide),
        (qt + 0.02, 0.05, -0.22 * wide),
    ])  # fmt: skip
    waves = np.stack([sinus, fibrillating, atrial, ventricular])
    return Heart(waves, 60 / u(62, 88), u(0.2, 0.3), -1.0 if u() < INVERTED_SHARE else 1.0)


# A rhythm gives `count` intervals in seconds, and the kind of beat that ends each.
Rhythm = Callable[[np.random.Generator, Heart, int], tuple[np.ndarray, np.ndarray]]


def _sinus_intervals(rng: np.random.Generator, heart: Heart, count: int, mean: float) -> np.ndarray:
    t = np.arange(count) * mean
    breathing = rng.uniform(0.008, 0.03) * np.sin(2 * np.pi * (heart.breath_hz * t + rng.uniform()))
    slow = 0.015 * _drift(rng, t, 0.2) + 0.03 * _drift(rng, t, 0.01)
    return mean * (1 + breathing + slow + rng.normal(0, 0.005, count))


def _normal(rng: np.random.Generator, heart: Heart, count: int) -> tuple[np.ndarray, np.ndarray]:
    return _sinus_intervals(rng, heart, count, heart.resting_rr), np.full(count, SINUS)


def _fibrillation(rng: np.random.Generator, heart: Heart, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Independent intervals: the AV node's refractory period, then a skewed wait."""
    mean = 60 / rng.uniform(75, 130)
    refractory = max(0.55 * mean, 0.3)
    return refractory + rng.gamma(3.5, (mean - refractory) / 3.5, count), np.full(count, FIBRILLATING)


def _other(rng: np.random.Generator, heart: Heart, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Bradycardia, tachycardia, scattered ectopic beats, or ventricular bigeminy or trigeminy."""
    variety = rng.choice(
        ["slow", "fast", "atrial", "ventricular", "patterned"], p=[0.2, 0.2, 0.25, 0.25, 0.1]
    )
    kind = np.full(count, SINUS)
    if variety in ("slow", "fast"):
        rate = rng.uniform(38, 47) if variety == "slow" else rng.uniform(112, 145)
        return _sinus_intervals(rng, heart, count, 60 / rate), kind
    rr = _sinus_intervals(rng, heart, count, heart.resting_rr)
    spacing = np.full(count, rng.integers(2, 4)) if variety == "patterned" else rng.integers(4, 11, count)
    premature = np.cumsum(spacing)
    premature = premature[premature < count - 1]
    shortening = rr[premature] * rng.normal(rng.uniform(0.28, 0.38), 0.015, len(premature))
    rr[premature] -= shortening
    # A PAC resets the sinus node. A PVC is followed by a full compensatory pause.
    rr[premature + 1] += shortening * (0.35 if variety == "atrial" else 1.0)
    kind[premature] = ATRIAL_ECTOPIC if variety == "atrial" else VENTRICULAR_ECTOPIC
    return rr, kind


RHYTHMS: dict[str, Rhythm] = {"N": _normal, "A": _fibrillation, "O": _other, "~": _normal}


def _drift(rng: np.random.Generator, t: np.ndarray, hz: float) -> np.ndarray:
    """A smooth random curve of about unit size that takes a new value `hz` times a second."""
    position = (t - t[0]) * hz + rng.uniform()
    knot = position.astype(np.int64)
    values = rng.standard_normal(knot[-1] + 2, dtype=np.float32)
    fraction = (position - knot).astype(np.float32)
    return values[knot] + np.diff(values)[knot] * fraction * fraction * (3 - 2 * fraction)


def _add_background(
    stretch: np.ndarray, rng: np.random.Generator, heart: Heart, label: str, fs: float
) -> None:
    """Add everything but the beats: wander, muscle noise, f-waves in AF, and electrode motion in noise."""
    wander, muscle = rng.uniform(0.01, 0.04), rng.uniform(0.004, 0.012)
    f_height, f_hz = rng.uniform(0.015, 0.04), rng.uniform(5, 8)
    motion = heart.r_height * rng.uniform(0.5, 1.0)
    size = round(BLOCK_SECONDS * fs)
    for start in range(0, len(stretch), size):
        block = stretch[start : start + size]
        t = np.arange(len(block)) / fs
        slow = wander * _drift(rng, t, 1.0)
        # Fading each block's wander to zero leaves no step where two blocks meet.
        block += slow * np.minimum(np.minimum(t, t[-1] - t), 1.0) + muscle * _drift(rng, t, 70.0)
        if label == "A":
            phase = (2 * np.pi * f_hz * t + 2.0 * _drift(rng, t, 2.0)).astype(np.float32)
            block += f_height * (1 + 0.3 * _drift(rng, t, 1.0)) * (np.sin(phase) + 0.35 * np.sin(2 * phase))
        elif label == "~":
            bursts = 0.6 + 0.5 * np.abs(_drift(rng, t, 0.7))
            shaking = _drift(rng, t, 3.0) + 0.7 * _drift(rng, t, 14.0) + 0.4 * _drift(rng, t, 50.0)
            block += motion * bursts * shaking


def _add_beats(
    signal: np.ndarray,
    rng: np.random.Generator,
    heart: Heart,
    times: np.ndarray,
    kinds: np.ndarray,
    fs: float,
) -> None:
    rr = np.diff(times, prepend=times[0] - heart.resting_rr)
    waves = heart.waves[kinds].astype(np.float32)
    waves[:, 4:, :2] *= np.clip(rr, 0.35, 1.4)[:, None, None] ** 0.4  # repolarisation follows the rate
    gain = 1 + 0.05 * np.sin(2 * np.pi * heart.breath_hz * times) + rng.normal(0, 0.02, len(times))
    waves[:, :, 2] *= gain[:, None]
    span = np.arange(-round(BEFORE_R * fs), round(AFTER_R * fs))
    for first in range(0, len(times), 256):
        centre, shape = times[first : first + 256, None], waves[first : first + 256, :, :, None]
        samples = np.rint(centre * fs).astype(np.int64) + span
        lag = (samples / fs - centre).astype(np.float32)[:, None]
        # The cap keeps the exponential out of slow subnormal numbers.
        distance = np.minimum(np.square((lag - shape[:, :, 0]) / shape[:, :, 1]), 80)
        values = (shape[:, :, 2] * np.exp(-0.5 * distance)).sum(axis=1)
        inside = (samples >= 0) & (samples < len(signal))
        np.add.at(signal, samples[inside], values[inside])
