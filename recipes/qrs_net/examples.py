"""Augment the real strips with the faults that `judged` trained on, and with runs of real wide beats."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from afnet.datasets.damage import faults
from afnet.datasets.damage.ectopy import ventricular_beats
from afnet.datasets.damage.non_ecg import coloured_noise, electrode_noise
from afnet.datasets.damage.strip import Random, Strip, band_noise, log_uniform
from recipes.judge.examples import (
    PROBABILITIES,
    atrial_waves,
    loud_motion,
    random_duration,
    random_excerpt,
    stretched,
    with_faults,
)
from recipes.qrs_net.sources import BEAT_SPAN, Sources

MOSTLY_NARROW = ("twelve_lead", "svdb", "afpdb", "cinc2017")


@dataclass(frozen=True)
class Mixture:
    """How the strips of a batch are made.

    Attributes:
        shares: The share of each kind of `Sources.strips`, and of "noise" alone.
        runs: The probability of a run of wide beats.
        smoothing: The probability that wide beats are smoothed.
        motion: The probability of loud noise.
        false_beat_cost: As in `Batch`.
    """

    shares: dict[str, float]
    runs: float
    smoothing: float
    motion: float
    false_beat_cost: float


# A wide deflection is likely a beat in a quiet signal, and likely motion in a noisy one. So wide beats are
# commoner in the quiet strips, and false beats cost more in the noisy strips.
QUIET = Mixture(
    {
        "twelve_lead": 0.14,
        "wide": 0.17,
        "paced": 0.04,
        "failed_lead": 0.08,
        "svdb": 0.08,
        "svdb_pvc": 0.16,
        "cudb": 0.03,
        "cudb_fast": 0.08,
        "fibrillation": 0.01,
        "afpdb": 0.09,
        "cinc2017": 0.12,
    },
    runs=0.25,
    smoothing=0.5,
    motion=0,
    false_beat_cost=1,
)
NOISY = Mixture(
    {
        "twelve_lead": 0.2,
        "wide": 0.15,
        "paced": 0.02,
        "svdb": 0.14,
        "svdb_pvc": 0.14,
        "cudb": 0.03,
        "cudb_fast": 0.01,
        "afpdb": 0.15,
        "cinc2017": 0.11,
        "noise": 0.05,
    },
    runs=0.04,
    smoothing=0.1,
    motion=1,
    false_beat_cost=1.7,
)


def pick(rng: Random, strips: Sequence[Strip]) -> Strip:
    return strips[int(rng.integers(len(strips)))]


def smoothed(rng: Random, strip: Strip, most: float) -> Strip:
    """Blur by a Gaussian of up to `most` seconds. Some wide complexes have no sharp edge at all."""
    return replace(strip, signal=gaussian_filter1d(strip.signal, strip.fs * rng.uniform(0.005, most)))


def ventricular_run(rng: Random, strip: Strip, beat: Strip) -> Strip:
    """Insert a run of 3 to 120 copies of a wide beat, which makes the strip longer.

    Most runs are fast and regular, as VT is. The others are slower, and may be as irregular as AF.
    The QRS complex keeps about its width, and the T wave is shortened to fit the cycle.
    """
    is_vt, count = rng.random() < 0.65, round(log_uniform(rng, 3, 120))
    cycle = 60 / (rng.uniform(110, 230) if is_vt else rng.uniform(60, 130))
    variability = log_uniform(rng, 0.01, 0.1) if is_vt else rng.uniform(0.01, 0.25)
    rr = (cycle * rng.lognormal(0, variability, count - 1)).clip(0.24)
    width, (first, last) = rng.uniform(0.9, 1.5), BEAT_SPAN
    end = max(min(cycle - rng.uniform(0, 0.1), last), 0.08 * width + 0.1)
    times = -first * width + np.r_[0, rr.cumsum()]
    lag = np.interp(beat.time + first, [first, 0.08, last], [first * width, 0.08 * width, end])
    shape = beat.signal - np.linspace(beat.signal[:3].mean(), beat.signal[-3:].mean(), len(lag))
    shape *= strip.qrs_height * log_uniform(rng, 0.6, 3) * rng.choice([-1, 1]) / max(np.ptp(shape), 1e-6)

    time = np.arange(0, times[-1] + end + rng.uniform(0, 0.7), 1 / strip.fs)
    run = np.zeros(len(time))
    for at, gain in zip(times, rng.lognormal(0, rng.uniform(0.02, 0.2), count), strict=True):
        window = slice(*np.searchsorted(time, at + lag[[0, -1]]))
        run[window] += gain * np.interp(time[window] - at, lag, shape)

    index = rng.integers(len(strip.beats) - 1)
    before, after = strip.beats[index : index + 2]
    cut = round((before + min(rng.uniform(0.25, 0.45), 0.6 * (after - before))) * strip.fs)
    signal = np.concatenate([strip.signal[:cut], strip.signal[cut] + run, strip.signal[cut:]])
    later = strip.beats[index + 1 :] + len(run) / strip.fs
    return Strip(signal, strip.fs, np.r_[strip.beats[: index + 1], times + cut / strip.fs, later])


def augmented_strip(rng: Random, fs: float, sources: Sources, mixture: Mixture) -> Strip:
    """A random strip at `fs`, with random changes of rate, ectopy and faults.

    A few strips are noise alone, like a long pause. None is a pulse wave or a tone: those look like wide
    complexes, and a detector that learns to reject them rejects real beats too.
    """
    seconds = random_duration(rng)
    kind = str(rng.choice(list(mixture.shares), p=list(mixture.shares.values())))
    if kind == "noise":
        empty = Strip(np.zeros(round(seconds * fs)), fs, np.empty(0))
        return empty.plus((coloured_noise if rng.random() < 0.5 else electrode_noise)(rng, empty))
    strip = pick(rng, sources.strips[kind])
    if kind == "fibrillation":
        return random_excerpt(rng, strip, min(seconds, strip.seconds), fs)
    if rng.random() < 0.5:
        strip = stretched(rng, strip, *((0.45, 1.9) if kind in MOSTLY_NARROW else (0.65, 1.5)))
    strip = random_excerpt(rng, strip, seconds, fs)
    if len(strip.beats) <= 4:
        return strip
    probabilities = {**PROBABILITIES, loud_motion: mixture.motion, faults.tall_t_waves: 0.2}
    is_smooth = rng.random() < mixture.smoothing
    if kind in MOSTLY_NARROW and rng.random() < 0.25:
        strip = ventricular_beats(rng, strip, pick(rng, sources.strips[kind]))
    elif rng.random() < mixture.runs:
        beat = pick(rng, sources.wide_beats["pvc" if rng.random() < 0.6 else "block"])
        strip = ventricular_run(rng, strip, smoothed(rng, beat, 0.03) if is_smooth else beat)
        strip = strip.cut(rng.uniform(0, strip.seconds - seconds), seconds)
        probabilities[faults.tall_t_waves] = 0  # After a smooth complex, such a wave is no different from it.
    elif kind in ("wide", "paced") and is_smooth:
        strip = smoothed(rng, strip, 0.025)
        hiss = band_noise(rng, len(strip.signal), fs, 5, log_uniform(rng, 20, 100))
        strip = strip.plus(hiss * strip.qrs_height * log_uniform(rng, 0.003, 0.15))
        probabilities |= {faults.tall_t_waves: 0, atrial_waves: 0, faults.pacing_spikes: 0.25}
    return with_faults(rng, strip, probabilities if len(strip.beats) > 4 else {}).cut(0, seconds)
