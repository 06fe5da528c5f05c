"""Synthetic faults of the heart, the electrodes and the recorder. Amplitudes scale with the QRS height."""

from dataclasses import replace

import numpy as np

from afnet.datasets.damage.strip import (
    Random,
    Strip,
    band_noise,
    gaussian_waves,
    log_uniform,
    random_envelope,
    recorded_noise,
)

SHORTEST_PAUSE = 2.5
LOW_RATES = (100, 100, 100, 125, 128, 200, 250)


def pause(rng: Random, strip: Strip) -> Strip:
    """Insert seconds of ventricular standstill, with faint noise and sometimes P waves. The strip grows."""
    count, height = len(strip.beats), strip.qrs_height
    first = rng.integers(max(count - 1, 1))
    before, after = np.r_[strip.beats, strip.seconds / 2, strip.seconds][first : first + 2]
    cut = min(round((before + rng.uniform(0.55, 0.72) * (after - before)) * strip.fs), len(strip.signal) - 1)
    samples = round(log_uniform(rng, SHORTEST_PAUSE, 16) * strip.fs)
    hiss = band_noise(rng, samples, strip.fs, 0.5, log_uniform(rng, 15, 100), rng.uniform(-0.2, 0.7))
    quiet = Strip(hiss * height * log_uniform(rng, 0.003, 0.1), strip.fs, np.empty(0))
    if rng.random() < 0.3:
        atrial = np.arange(0.2, quiet.seconds, rng.uniform(0.55, 1.1))
        size, width = height * rng.uniform(0.04, 0.2) * rng.choice([-1, 1]), rng.uniform(0.018, 0.03)
        quiet = quiet.plus(gaussian_waves(quiet, atrial, np.full(len(atrial), size), width, width))
    signal = np.concatenate([strip.signal[:cut], strip.signal[cut] + quiet.signal, strip.signal[cut:]])
    return Strip(signal, strip.fs, strip.beats + quiet.seconds * (strip.beats > cut / strip.fs))


def tall_t_waves(rng: Random, strip: Strip) -> Strip:
    rr = np.diff(strip.beats, append=np.inf)
    delay = rng.uniform(0.19, 0.34) * np.clip(np.median(rr) / 0.7, 0.5, 1) ** rng.uniform(0, 0.6)
    fall = log_uniform(rng, 0.018, 0.05)
    heights = strip.qrs_height * log_uniform(rng, 0.4, 2) * rng.choice([-1, 1]) * rng.normal(1, 0.04, len(rr))
    return strip.plus(
        gaussian_waves(strip, strip.beats + delay, heights, fall * max(rng.uniform(0.6, 1.7), 1), fall)
    )


def pacing_spikes(rng: Random, strip: Strip) -> Strip:
    """Add atrial or ventricular pacing spikes before some or all beats, or spikes that fail to capture."""
    paced = strip.beats[rng.random(len(strip.beats)) < rng.uniform(0.3, 2.5)]
    atrial, ventricular = paced - rng.uniform(0.12, 0.32), paced - rng.uniform(0.02, 0.08)
    free = np.arange(rng.random(), strip.seconds, rng.uniform(0.7, 1.2))
    times = [atrial, atrial, atrial, ventricular, np.r_[atrial, ventricular], free][rng.integers(6)]
    index = np.rint(times * strip.fs).astype(int)
    spikes = np.zeros(len(strip.signal))
    spikes[index[(index >= 0) & (index < len(spikes))]] = 1
    spikes *= 1 - max(rng.uniform(-0.6, 0.6), 0) * rng.random(len(spikes))  # Sampling misses the peak.
    width = max(1, round(rng.uniform(0.001, 0.006) * strip.fs))
    recovery = np.exp(-np.arange(12) / (log_uniform(rng, 0.001, 0.015) * strip.fs))
    shape = np.r_[np.ones(width), -rng.uniform(0, 0.8) * width * recovery / recovery.sum()]
    size = strip.qrs_height * log_uniform(rng, 0.7, 25) * rng.choice([-1, 1])
    return strip.plus(size * np.convolve(spikes, shape)[: len(spikes)])


def change_of_gain(rng: Random, strip: Strip) -> Strip:
    """Lower or raise the amplitude for 2 to 20 s, as a change in electrode contact does."""
    gain = log_uniform(rng, 0.03, 0.5) if rng.random() < 0.85 else log_uniform(rng, 1.5, 4)
    weight = random_envelope(rng, strip, 2, 20, log_uniform(rng, 0.001, 1))
    return replace(strip, signal=(strip.signal - np.median(strip.signal)) * gain**weight)


def clipping(rng: Random, strip: Strip) -> Strip:
    """Clip the QRS complexes on one side or both, as a saturated ADC does."""
    signal = strip.signal - np.median(strip.signal)
    rail = np.quantile(np.abs(signal), 0.995) * rng.uniform(0.15, 0.8)
    low, high = rail * rng.permutation([1, max(log_uniform(rng, 0.3, 4), 1)])
    return replace(strip, signal=signal.clip(-low, high))


def saturation(rng: Random, strip: Strip) -> Strip:
    """Add a baseline that swings into the rails of the ADC, where whole beats are lost."""
    hz, height = log_uniform(rng, 0.08, 0.8), strip.qrs_height
    swing = band_noise(rng, len(strip.signal), strip.fs, hz, hz * rng.uniform(1, 2.5), tilt=1)
    signal = strip.signal + swing * height * log_uniform(rng, 0.5, 6)
    below, above = log_uniform(rng, 0.03, 0.5) * rng.dirichlet([1, 1])
    return replace(strip, signal=signal.clip(*np.quantile(signal, [below, 1 - above])))


def loose_contact(rng: Random, strip: Strip, longest: float = 3.0) -> Strip:
    """Replace one or two short stretches of the ECG with steps, swings or saturation."""
    signal, beats, height = strip.signal - np.median(strip.signal), strip.beats, strip.qrs_height
    for _ in range(rng.integers(1, 3)):
        dropout = random_envelope(rng, strip, 0.3, longest, 0.02)
        jumps = (rng.random(len(signal)) < log_uniform(rng, 1, 10) / strip.fs) * rng.normal(size=len(signal))
        decay = np.exp(-np.arange(round(strip.fs)) / (log_uniform(rng, 0.03, 0.3) * strip.fs))
        swings = band_noise(rng, len(signal), strip.fs, 0.5, log_uniform(rng, 2, 25))
        artefact = np.convolve(jumps, decay)[: len(signal)] + swings * log_uniform(rng, 0.03, 1)
        artefact = (artefact * log_uniform(rng, 0.3, 5)).clip(-(rail := rng.uniform(1, 6)), rail)
        signal = signal + dropout * (artefact * height - signal)
        beats = beats[np.interp(beats, strip.time, dropout) < 0.5]
    return Strip(signal, strip.fs, beats)


def hum(rng: Random, strip: Strip) -> Strip:
    """Add mains interference and its harmonics, which alias if the sampling rate is low."""
    phase = 2 * np.pi * (rng.choice([50, 60, 60]) + rng.normal(0, 0.1)) * strip.time + rng.uniform(0, 7)
    mains = np.sin(phase) + sum(max(rng.uniform(-0.1, 0.1), 0) * np.sin(n * phase) for n in (2, 3))
    return strip.plus(strip.qrs_height * log_uniform(rng, 0.03, 2) * mains)


def aliased_hum(rng: Random, strip: Strip) -> Strip:
    """Add mains interference at a low sampling rate, as in a recorder with no anti-aliasing filter."""
    fs = float(rng.choice(LOW_RATES))
    sampled = np.interp(np.arange(0, strip.seconds, 1 / fs), strip.time, strip.signal)
    return hum(rng, Strip(sampled, fs, strip.beats))


def motion(rng: Random, strip: Strip, strongest: float = 0.12) -> Strip:
    """Add electrode motion, muscle noise, baseline wander or synthetic noise, throughout or for a while."""
    samples, kind = len(strip.signal), rng.choice(["em", "em", "em", "ma", "bw", "synthetic"])
    if kind == "synthetic":
        low = log_uniform(rng, 0.3, 20)
        noise = band_noise(rng, samples, strip.fs, low, low * log_uniform(rng, 2, 30), rng.uniform(0, 1))
        noise *= np.exp(rng.uniform(0, 0.8) * band_noise(rng, samples, strip.fs, 0.05, 1)) / 2
    else:
        noise = recorded_noise(rng, kind, samples, strip.fs) * (3 if kind == "bw" else 1)
    if rng.random() < 0.3:
        noise = noise * random_envelope(rng, strip, 1, 12, 0.3) * 1.5
    return strip.plus(noise * strip.qrs_height * log_uniform(rng, strongest / 6, strongest))


def change_of_rate(rng: Random, strip: Strip) -> Strip:
    """Play the whole strip faster or slower, for a heart rate of 35 to 200 bpm."""
    rate = rng.uniform(120, 200) if rng.random() < 0.6 else log_uniform(rng, 35, 120)
    speed = np.median(np.diff(strip.beats)) * rate / 60
    speed = float(np.clip(speed, 0.6, min(3, max(strip.seconds / 5, 1))))
    return Strip(strip.signal, strip.fs * speed, strip.beats / speed)
