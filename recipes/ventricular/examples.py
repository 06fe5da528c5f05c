"""Random training strips: real leads at other speeds and in noise, and runs spliced from real beats."""

from typing import NamedTuple, TypeVar

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import resample

from afnet.beats.ventricular.waveform import CELL, RATE
from recipes.ventricular.sources import OTHER, UNKNOWN, VF, VT, Source, Sources

T = TypeVar("T")

SAMPLES = 12 * RATE
ALARM_SAMPLES = 10 * RATE  # The event behind a true alarm lies within this time before the alarm.
SOMEWHERE = 3
"""The label of a stretch that holds a ventricular rhythm at an unknown time."""
PADDING = -2
BEAT_BEFORE, BEAT_AFTER = 9, 27  # samples that hold a beat's QRS complex and T wave

SHARES = {
    "episode": 18,
    "true alarm": 8,
    "spliced vt": 20,
    "short episode": 4,
    "railed": 3,
    "pause": 2,
    "spliced other": 7,
    "cudb": 8,
    "false alarm": 12,
    "other alarm": 5,
    "ectopy": 7,
    "noise": 3,
    "random noise": 4,
    "pulse wave": 6,
    "synthetic pulse": 3,
    "too noisy": 8,
    "artefact": 8,
    "handheld": 2,
    "hospital": 2,
    "af": 1,
    "fast af": 3,
    "svt": 2,
    "block": 4,
    "paced": 2,
    "pvc": 2,
}
"""How often each kind of strip is drawn."""
SPEEDS = {"episode": (0.7, 1.15), "block": (0.9, 1.4)} | dict.fromkeys(
    ("noise", "too noisy", "artefact", "railed"), (0.65, 1.5)
)


class Example(NamedTuple):
    ecg: np.ndarray
    labels: np.ndarray


class Sampler:
    """Draws examples from the people who are not in `without_fold`."""

    def __init__(self, sources: Sources, without_fold: int | None, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        groups = {key: [one for one in group if one.fold != without_fold] for key, group in sources.items()}
        true_alarms, false_alarms = ("true vt", "true vf"), ("false vt", "false vf", "false asystole")
        other_alarms = ("true tachycardia", "true bradycardia", "false bradycardia", "false tachycardia")

        def joined(*keys: str) -> list[Source]:
            return [source for key in keys for source in groups[key]]

        self.groups = groups | {
            "episode": [source for source in groups["cudb"] if (source.labels == VF).any()],
            "true alarm": [_with_weak_labels(source) for source in joined(*true_alarms)],
            "false alarm": joined(*false_alarms),
            "other alarm": joined(*other_alarms),
            "ectopy": [source for source in groups["svdb"] if source.is_v.any()],
        }
        self.places = {
            (label, id(source)): np.flatnonzero(source.labels[::CELL] == label) * CELL
            for source in groups["cudb"]
            for label in (OTHER, VF)
        }
        self.hosts = [groups["svdb"], groups["pvc"], groups["block"]]
        self.pvc_donors = [[one for one in groups[key] if one.is_v.any()] for key in ("svdb", "pvc")]

    def pick(self, items: list[T] | np.ndarray) -> T:
        return items[self.rng.integers(len(items))]

    def example(self) -> Example:
        """A strip of `SAMPLES` samples, with a label for each cell."""
        rng, shares = self.rng, np.array(list(SHARES.values()))
        kind = str(rng.choice(list(SHARES), p=shares / shares.sum()))
        slowest, fastest = SPEEDS.get(kind, (0.85, 1.2))
        size = round(SAMPLES * rng.uniform(slowest, fastest) / CELL) * CELL
        if kind == "short episode":
            ecg, labels = self._short_episode(size)
        elif kind == "pause":
            ecg, labels = self._pause(size)
        elif kind.startswith("spliced"):
            ecg, labels = self._spliced(kind == "spliced vt", size)
        else:
            ecg, labels = self._real(kind, size)
        ecg = self._distorted(ecg, round(len(ecg) * SAMPLES / size), is_other=labels.max() <= OTHER)
        centres = np.arange(CELL // 2, len(ecg), CELL) * len(labels) // len(ecg)
        cells = np.full(SAMPLES // CELL, PADDING)
        cells[: len(centres)] = labels[centres]
        return Example(np.pad(ecg, (0, SAMPLES - len(ecg))).astype(np.float32), cells)

    def _real(self, kind: str, size: int) -> Example:
        rng, source = self.rng, self.pick(self.groups[kind])
        latest = max(len(source.ecg) - size, 0)
        if kind in ("episode", "cudb") and len(
            places := self.places[VF if kind == "episode" else OTHER, id(source)]
        ):
            start = int(rng.choice(places)) - int(rng.integers(size))
        elif kind == "ectopy" and rng.random() < 0.7:
            start = round(self.pick(source.beats[source.is_v])) - int(rng.integers(size))
        elif "alarm" in kind:
            start = latest - int(rng.integers(RATE if kind == "true alarm" else 4 * RATE))
        else:
            start = int(rng.integers(latest + 1))
        start = min(max(start, 0), latest)
        return Example(source.ecg[start : start + size], source.labels[start : start + size])

    def _short_episode(self, size: int) -> Example:
        """A few seconds of real flutter or fibrillation, slowed towards the rate of VT, in another rhythm."""
        rng, donor = self.rng, self.pick(self.groups["episode"])
        ecg, labels = (x.copy() for x in self._real(self.pick(["hospital", "other alarm", "af"]), size))
        start, length = int(rng.choice(self.places[VF, id(donor)][:80])), 8 * int(rng.integers(12, 32))
        if len(ecg) <= length or not np.array_equal(donor.labels[start : start + length], [VF] * length):
            return Example(ecg, labels)
        waves = resample(donor.ecg[start : start + round(length * rng.uniform(0.6, 1))], length)
        waves *= np.abs(ecg).max() * rng.uniform(0.4, 1.4) / (np.abs(waves).max() + 1e-9)
        at, fade = (
            rng.integers(len(ecg) - length),
            np.interp(range(length), [0, 8, length - 9, length], [0, 1, 1, 0]),
        )
        ecg[at : at + length] += fade * (waves - ecg[at : at + length])
        labels[max(at - CELL, 0) : at + length + CELL] = UNKNOWN
        labels[at + 4 : at + length - 4] = VT
        return Example(ecg, labels)

    def _pause(self, size: int) -> Example:
        """A rhythm that gives way to faint noise, which the network's gain control enlarges."""
        rng, (ecg, labels) = self.rng, self._real(self.pick(["hospital", "other alarm", "ectopy"]), size)
        noise = self.pick(self.groups["noise"]).ecg
        noise = noise.take(rng.integers(len(noise)) + np.arange(len(ecg)), mode="wrap")
        noise = noise / (noise.std() + 1e-9) + rng.normal(0, rng.uniform(0, 1), len(ecg))
        distance = np.abs(np.arange(len(ecg)) - rng.integers(len(ecg)))
        beating = ((distance - rng.uniform(1.5, 8) * RATE) / 8).clip(0, 1)
        faint = noise * np.abs(ecg).max() * rng.uniform(0.003, 0.03)
        return Example(ecg * beating + faint, np.where(beating > 0, labels, OTHER))

    def _spliced(self, ventricular: bool, size: int) -> Example:
        """A run within a host's rhythm. A run of the host's own beats teaches that splicing is not VT."""
        rng, host = self.rng, self.pick(self.pick(self.hosts))
        start = rng.integers(max(len(host.ecg) - size, 0) + 1)
        ecg, labels = host.ecg[start : start + size].copy(), host.labels[start : start + size].copy()
        beats = host.beats[~host.is_v] - start
        beats = beats[(beats > BEAT_BEFORE) & (beats < len(ecg) - RATE)].round().astype(int)
        if len(beats) < 3:
            return Example(ecg, labels)
        last_normal, rr = self.pick(beats), rng.uniform(0.25, 0.58) * RATE
        beat = _beat_at(ecg, last_normal)
        count = self.pick([3, 4, 5, 5, 6, 7, 9, 12, 40, 40])
        jitter = (
            0.15 if not ventricular and rng.random() < 0.5 else rng.uniform(0, 0.08 if count < 40 else 0.02)
        )
        is_pair = not ventricular and rng.random() < 0.3
        if ventricular or is_pair:
            beat, count = self._ventricular_beat(np.abs(beat).max()), self.pick([1, 2]) if is_pair else count
        first = last_normal + rng.uniform(0.38, 0.6) * RATE
        if count == 40 and rng.random() < 0.6:
            first, last_normal = rng.uniform(0, rr), -RATE
        times = first + np.r_[0, np.cumsum(rr * rng.normal(1, jitter, count - 1).clip(0.7))]
        resumes = np.r_[beats[beats > times[-1] + 0.55 * RATE], 2 * SAMPLES][0]
        time, times = np.arange(len(ecg)), times[times < len(ecg)]
        ecg *= np.interp(time, [last_normal + 20, last_normal + 28, resumes - 18, resumes - 12], [1, 0, 0, 1])
        labels[max(last_normal, 0) : resumes] = OTHER
        fine = resample(beat, 4 * len(beat))
        lags = (np.arange(len(fine)) / 4 - BEAT_BEFORE) * min(1, (rr / (0.5 * RATE)) ** 0.4)
        sizes = np.exp(np.cumsum(rng.normal(0, rng.uniform(0, 0.15), len(times))).clip(-0.5, 0.5))
        ecg += sizes @ np.interp(time - times[:, None], lags, fine, 0, 0)
        if ventricular and rng.random() < 0.35:  # A second shape makes the run polymorphic.
            other = resample(self._ventricular_beat(np.abs(beat).max()), len(fine))
            ecg += rng.normal(0, 0.45, len(times)) @ np.interp(time - times[:, None], lags, other, 0, 0)
        ecg += rng.normal(0, 0.01 * np.abs(beat).max(), len(ecg))
        if ventricular and len(times):
            labels[max(round(times[0]) - 16, 0) : round(times[-1]) + 24] = UNKNOWN
            if len(times) >= 3:
                labels[max(round(times[0]) - 4, 0) : round(times[-1]) + 10] = VT
        return Example(ecg, labels)

    def _ventricular_beat(self, height: float) -> np.ndarray:
        """A real PVC, or the sum of two, as another lead or another focus might show it."""
        donors = [self.pick(self.pick(self.pvc_donors)) for _ in range(self.pick([1, 2]))]
        beats = np.stack([_beat_at(one.ecg, round(self.pick(one.beats[one.is_v]))) for one in donors])
        beat = self.rng.normal(size=len(beats)) @ (beats / (beats.std(1, keepdims=True) + 1e-9))
        if self.rng.random() < 0.2:  # At a fast rate, a run of such beats is close to a sine wave.
            beat = gaussian_filter1d(beat, self.rng.uniform(1, 2.5))
        return beat * height * np.exp(self.rng.normal(0, 0.55)) / (np.abs(beat).max() + 1e-9)

    def _distorted(self, ecg: np.ndarray, samples: int, is_other: bool) -> np.ndarray:
        """The strip at a new length, with another bandwidth, either polarity, and often recorded noise."""
        rng, intact = self.rng, (ecg != 0)[np.arange(samples) * len(ecg) // samples]
        spectrum = np.fft.rfft(ecg)
        hz = np.arange(len(spectrum)) * RATE / len(ecg)
        spectrum *= (1 + (hz / 8) ** 2) ** rng.uniform(-0.25, 0.15) * np.exp(
            1j * rng.uniform(-0.7, 0.7) / (0.5 + hz)
        )
        ecg = np.fft.irfft(spectrum, samples)
        if rng.random() < 0.4:
            source = self.pick(self.groups[self.pick(["noise", "too noisy"]) if is_other else "noise"]).ecg
            noise = source.take(rng.integers(len(source)) + np.arange(samples), mode="wrap")
            level = rng.uniform(0.05, 1.5 if is_other else 0.45) * ecg.std() / (noise.std() + 1e-9)
            if is_other and rng.random() < 0.5:
                centre, width = rng.uniform(0, samples), rng.uniform(0.7, 3) * RATE
                noise = 2 * noise * np.exp(-(((np.arange(samples) - centre) / width) ** 4))
            ecg = ecg + level * noise
        if rng.random() < 0.1:  # Without this, nearly all dropouts would lie in fibrillation.
            intact[(gap := rng.integers(samples)) : gap + rng.integers(8, 3 * RATE)] = False
        return ecg * intact * self.pick([-1, 1])


def _beat_at(ecg: np.ndarray, sample: int) -> np.ndarray:
    offsets = np.arange(-BEAT_BEFORE, BEAT_AFTER)
    taper = np.interp(offsets, [-BEAT_BEFORE, 3 - BEAT_BEFORE, BEAT_AFTER - 7, BEAT_AFTER - 1], [0, 1, 1, 0])
    beat = ecg.take(sample + offsets, mode="clip")
    return (beat - np.linspace(beat[:2].mean(), beat[-3:].mean(), len(beat))) * taper


def _with_weak_labels(source: Source) -> Source:
    labels = np.full_like(source.labels, UNKNOWN)
    labels[-ALARM_SAMPLES:] = SOMEWHERE
    return Source(source.ecg, labels, source.name, source.fold)
