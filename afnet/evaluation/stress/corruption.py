"""Damage records on purpose: shift, drop or add beats, or add recorded noise.

A record's random draws depend only on the seed and its name, never on its batch. Every severity uses the same
draws, so a higher severity adds to the damage of a lower one, and chance does not make the curves ragged.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import torch
from scipy.signal import resample_poly

from afnet.beats.series import MIN_SLOTS, Beats
from afnet.datasets.databases.noise import KINDS as NOISE_KINDS
from afnet.datasets.databases.noise import load_noise
from afnet.datasets.records import Record

BEAT_KINDS = ("shifted", "missed", "extra")
EXTRA_BEAT_RANGE = (0.2, 0.8)  # fractions of an RR interval; a detector is refractory near a beat
UNUSED = 2**62


@dataclass(frozen=True)
class Stress:
    """One kind of damage at one severity.

    Attributes:
        kind: "none", or one of `BEAT_KINDS` or `NOISE_KINDS`.
        severity: A signal-to-noise ratio in dB, a share of the beats or, with `counted`, a number of beats.
        shift_ms: The mean and standard deviation of a shift. A beat moves forward or back with equal chance.
    """

    kind: str = "none"
    severity: float = 0
    counted: bool = False
    shift_ms: Sequence[float] = (120, 80)

    @property
    def is_noise(self) -> bool:
        return self.kind in NOISE_KINDS


def _generator(seed: int, record: Record, purpose: str) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(f"{purpose} {record.name}".encode(errors="replace"))])


class BeatErrors:
    """Shifts, drops or adds beats in a batch. An RR interval that spans a gap always stays invalid."""

    def __init__(self, beats: Beats, records: Sequence[Record], seed: int) -> None:
        self.beats = beats
        self.positions, self.valid, joined = (
            x.cpu().numpy() for x in (beats.positions, beats.valid, beats.joined)
        )
        self.last_sample = np.array([[round(r.samples * beats.fs / r.fs) - 1] for r in records])
        self.segment = np.pad(~joined, ((0, 0), (1, 0))).cumsum(1)
        self.opens_interval = np.pad(joined, ((0, 0), (0, 1)))
        self.priority, self.uniform, self.normal = np.zeros((3, *self.positions.shape))
        self.rounding = np.zeros((len(records), 1))
        for row, (record, count) in enumerate(zip(records, self.valid.sum(1), strict=True)):
            random = _generator(seed, record, "beats")
            self.rounding[row] = random.random()
            self.priority[row, :count], self.uniform[row, :count] = random.random((2, count))
            self.normal[row, :count] = random.standard_normal(count)

    def apply(self, stress: Stress) -> Beats:
        if stress.kind == "none":
            return self.beats
        positions, valid, segment = self.positions, self.valid, self.segment
        chosen = self._damage_mask(self.opens_interval if stress.kind == "extra" else valid, stress)
        if stress.kind == "shifted":
            mean, deviation = stress.shift_ms
            shift = (
                np.where(self.uniform < 0.5, -1, 1) * (mean + deviation * self.normal) * self.beats.fs / 1000
            )
            moved = np.clip(positions + np.rint(shift).astype(np.int64), 0, self.last_sample)
            positions = np.where(chosen, moved, positions)
        elif stress.kind == "missed":
            valid = valid & ~chosen
        else:
            fraction = np.interp(self.uniform, (0, 1), EXTRA_BEAT_RANGE)
            extra = positions + np.rint(fraction * np.diff(positions, append=0)).astype(np.int64)
            positions, valid, segment = (
                np.hstack([positions, extra]),
                np.hstack([valid, chosen]),
                np.tile(segment, 2),
            )
        return self._sorted_beats(np.where(valid, positions, UNUSED), segment)

    def _damage_mask(self, eligible: np.ndarray, stress: Stress) -> np.ndarray:
        """A mask of the beats to damage. Their number is rounded at random, so the share holds on average."""
        wanted = stress.severity * (1 if stress.counted else self.valid.sum(1, keepdims=True))
        rank = np.where(eligible, self.priority, 2).argsort(1).argsort(1)
        return eligible & (rank < np.floor(wanted + self.rounding))

    def _sorted_beats(self, positions: np.ndarray, segment: np.ndarray) -> Beats:
        """Sort the beats to the front of each row, and merge beats that fall on the same sample."""
        for _ in range(2):
            order = positions.argsort(1, kind="stable")
            positions, segment = (np.take_along_axis(x, order, 1) for x in (positions, segment))
            positions[np.diff(positions, prepend=-1) == 0] = UNUSED
        slots = max(MIN_SLOTS, (positions < UNUSED).sum(1).max())
        positions, segment = positions[:, :slots], segment[:, :slots]
        valid = positions < UNUSED
        arrays = positions * valid, valid, valid[:, 1:] & (np.diff(segment) == 0)
        packed, is_beat, joined = (torch.from_numpy(x).to(self.beats.positions.device) for x in arrays)
        return Beats(packed, is_beat, joined, self.beats.fs)


class RecordedNoise:
    """One kind of noise. Each record gets a segment from a random position in a random channel."""

    def __init__(self, kind: str) -> None:
        samples, self.fs = load_noise(kind)
        self.kind, self._at_rate = kind, {self.fs: samples}

    def added_to(self, signal: np.ndarray, record: Record, snr_db: float, seed: int) -> np.ndarray:
        """`signal` plus noise. The SNR is the variance of the raw signal over that of the added noise."""
        if record.fs not in self._at_rate:
            ratio = Fraction(record.fs / self.fs).limit_denominator(1000)
            self._at_rate[record.fs] = resample_poly(self._at_rate[self.fs], *ratio.as_integer_ratio())
        noise, random = self._at_rate[record.fs], _generator(seed, record, self.kind)
        start = random.integers(max(len(noise) - len(signal), 0) + 1)
        segment = np.resize(noise[start : start + len(signal), random.integers(noise.shape[1])], len(signal))
        finite = np.isfinite(signal)
        if not finite.any() or not (spread := segment[finite].std()):
            return signal
        gain = signal[finite].std() / spread * 10 ** (-snr_db / 20)
        return (signal + gain * (segment - segment[finite].mean())).astype(np.float32)
