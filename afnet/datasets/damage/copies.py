"""Augmented copies of records, and non-ECG signals, as extra training records.

The seed and the records' names decide which records are copied and how. Labels never do.
"""

import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from afnet.beats.detection import find_beats
from afnet.datasets.damage import artefacts, ectopy, faults
from afnet.datasets.damage.non_ecg import non_ecg_signal
from afnet.datasets.damage.strip import Random, Strip, log_uniform
from afnet.datasets.gaps import interpolate_gaps
from afnet.datasets.records import Record
from afnet.errors import AfnetError

NON_ECG = "impostor"  # the config key, as in damage.impostor
DETECTOR = "judged"  # not the default, which may move: a resumed run must get the same copies
OVERFLOW_CHANCE = 0.25
NON_ECG_SECONDS = (10.0, 10.0, 15.0, 20.0, 30.0, 30.0, 30.0)


@dataclass(frozen=True)
class Fault:
    """One kind of augmentation.

    Attributes:
        apply: Returns the strip with the fault added.
        classes: Partial labels. For each label that the fault changes or puts in doubt, the classes that
            count as correct for the copy.
        needs_beats: Whether `apply` reads the strip's beats, which must then be detected first.
    """

    apply: Callable[[Random, Strip], Strip]
    classes: Mapping[str, str] = field(default_factory=dict)
    needs_beats: bool = True


def _random_crop(rng: Random, strip: Strip) -> Strip:
    seconds = min(log_uniform(rng, 8, 15), strip.seconds)
    return strip.cut(rng.uniform(0, strip.seconds - seconds), seconds)


def _cropped_pause(rng: Random, strip: Strip) -> Strip:
    """Insert a pause, and crop back to the original length so that the length does not reveal it.

    In a quarter of the copies, the strip starts or ends within the pause.
    """
    paused = faults.pause(rng, strip)
    changed = np.flatnonzero(paused.signal[: len(strip.signal)] != strip.signal)
    start, length = changed[0] / strip.fs if len(changed) else strip.seconds, paused.seconds - strip.seconds
    if rng.random() < 0.25:
        at_end = start > strip.seconds / 2
        return paused.cut(0, start + length) if at_end else paused.cut(start, paused.seconds)
    seconds = max(strip.seconds, length + 6)
    earliest, latest = max(start + length - seconds, 0), min(start, paused.seconds - seconds)
    return paused.cut(rng.uniform(earliest, max(earliest, latest)), seconds)


def _ectopy(rng: Random, strip: Strip) -> Strip:
    """Add PVCs about half of the time, if the strip has room for them. Otherwise add PACs."""
    if len(strip.beats) > 4 and rng.random() < 0.6:
        changed = ectopy.ventricular_beats(rng, strip, strip)
        if not np.array_equal(changed.beats, strip.beats):
            return changed
    return ectopy.atrial_beats(rng, strip)


FAULTS = {
    # Whatever made a strip O or too noisy may lie in the part that is cropped away.
    "short": Fault(_random_crop, {"O": "ON", "~": "~NAO"}, needs_beats=False),
    "pause": Fault(_cropped_pause, {"N": "O", "A": "AO", "~": "~O"}),
    "ectopy": Fault(_ectopy, {"N": "O", "~": "~O"}),
    "frequent_ectopy": Fault(ectopy.frequent_ventricular_beats, {"N": "ON", "~": "~O"}),
    "tall_t": Fault(faults.tall_t_waves),
    "pacing": Fault(faults.pacing_spikes, {"N": "NO", "A": "AO"}),
    "gain": Fault(faults.change_of_gain, needs_beats=False),
    "clipping": Fault(faults.clipping, needs_beats=False),
    "saturation": Fault(faults.saturation, {"N": "N~", "A": "A~", "O": "O~N"}),
    "loose_contact": Fault(faults.loose_contact, {"N": "N~", "A": "A~", "O": "O~N"}),
    "hum": Fault(faults.aliased_hum),
    "motion": Fault(faults.motion, {"N": "N~", "A": "A~", "O": "O~"}),
    "heavy_motion": Fault(artefacts.heavy_motion, {"N": "N~", "A": "A~", "O": "O~"}),
    "buried": Fault(artefacts.overwhelming_noise, dict.fromkeys("NAO", "~")),
    "rate": Fault(faults.change_of_rate, {"N": "NO", "O": "ON"}),
}


def check_kinds(shares: Mapping[str, float]) -> None:
    if unknown := [kind for kind in shares if kind not in (*FAULTS, NON_ECG)]:
        raise AfnetError(f"There is no damage.{unknown[0]}. Choose from {', '.join([*FAULTS, NON_ECG])}.")


def augmented_copies(
    records: Sequence[Record], shares: Mapping[str, float], fs: float, seed: int
) -> Iterator[tuple[int, str, Record]]:
    """Yield (index of the original, kind of fault, copy). A copy has the rate `fs` and its original's label.

    `shares` gives, for each kind of fault, the share of the records to copy.
    """
    for kind in (kind for kind in shares if kind != NON_ECG):
        for row, record in enumerate(records):
            key = seed, zlib.crc32(f"{kind} {record.name}".encode(errors="replace"))
            if record.load and np.random.default_rng([*key, 0]).random() < shares[kind]:
                load = partial(_augmented_waveform, record.load, record.fs, kind, fs, key)
                samples = round(record.samples * fs / record.fs)  # An estimate is enough for batching.
                copy = replace(record, name=f"{record.name}+{kind}", fs=fs, samples=samples, load=load)
                yield row, kind, replace(copy, beats=None, beat_is_af=None)


def non_ecg_records(count: int, fs: float, seed: int) -> Iterator[Record]:
    for number in range(count):
        name, seconds = f"{NON_ECG}_{number}", NON_ECG_SECONDS[number % len(NON_ECG_SECONDS)]
        yield Record(
            name, "~", name, fs, round(seconds * fs), partial(_non_ecg_waveform, seconds, fs, (seed, number))
        )


def _augmented_waveform(
    load: Callable[[], np.ndarray], fs: float, kind: str, to_fs: float, key: tuple[int, int]
) -> np.ndarray:
    signal, fault = load(), FAULTS[kind]
    if np.isfinite(signal).sum() < fs:
        return np.full(round(len(signal) * to_fs / fs), np.nan, np.float32)
    beats = (
        np.asarray(find_beats(signal, fs, detector=DETECTOR, device="cpu") if fault.needs_beats else []) / fs
    )
    strip = Strip(interpolate_gaps(signal), fs, beats)
    if len(beats) > 1 or not fault.needs_beats:
        strip = fault.apply(np.random.default_rng([*key, 1]), strip)
    return strip.at_rate(to_fs).signal.astype(np.float32)


def _non_ecg_waveform(seconds: float, fs: float, key: tuple[int, int]) -> np.ndarray:
    rng = np.random.default_rng(key)
    signal = non_ecg_signal(rng, seconds, fs).signal
    if rng.random() < OVERFLOW_CHANCE:  # An ADC that wraps around makes edges as steep as a QRS complex.
        signal = (signal - np.quantile(signal, rng.uniform(0, 0.3))) % (np.ptp(signal) * rng.uniform(0.5, 1))
    return signal.astype(np.float32)
