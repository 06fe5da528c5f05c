"""A plain synthetic ECG whose beats have the types that a test asks for."""

import numpy as np

# The time, width and height of each Gaussian wave.
QRS_T = [(-0.03, 0.009, -0.1), (0, 0.011, 1.1), (0.03, 0.01, -0.25), (0.25, 0.05, 0.28)]
WAVES = {
    "N": [(-0.17, 0.024, 0.14), *QRS_T],
    "S": [(-0.14, 0.02, -0.1), *QRS_T],
    "V": [(0, 0.028, -1.5), (0.06, 0.025, -0.4), (0.23, 0.06, 0.55)],
}
INTERVALS = {"NN": 0.85, "SN": 0.98, "VN": 1.2, "SS": 0.48, "VV": 0.38}


def typed_ecg(types, fs):
    """The signal in mV, and the sample of each beat, for types such as "NNVN"."""
    rng = np.random.default_rng(0)
    intervals = [INTERVALS.get(types[at - 1 : at + 1], 0.52) for at in range(1, len(types))]
    times = np.cumsum([0.6, *(intervals * rng.normal(1, 0.015, len(intervals)))])
    ecg = rng.normal(0, 0.008, round((times[-1] + 0.6) * fs))
    for time, kind in zip(times, types, strict=True):
        near = np.arange(round((time - 0.4) * fs), round((time + 0.55) * fs))
        for centre, width, height in WAVES[kind]:
            ecg[near] += height * np.exp(-0.5 * ((near / fs - time - centre) / width) ** 2)
    return ecg, np.rint(times * fs).astype(int)


def fibrillation(seconds, fs):
    """Waves of about 5 Hz whose rate and size wander."""
    rng, time = np.random.default_rng(0), np.arange(round(seconds * fs)) / fs
    hz, size = (np.interp(time, np.arange(200) / 3, rng.normal(1, spread, 200)) for spread in (0.15, 0.3))
    phase = 2 * np.pi * np.cumsum(5 * hz) / fs
    return 0.5 * size * (np.sin(phase) + 0.2 * np.sin(2 * phase + 1))
