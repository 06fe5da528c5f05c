"""EDF, EDF+ and BDF, read a range at a time. The breaks in a discontinuous file become gaps.

The header's fields on the patient and the recording are never decoded.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from afnet.errors import AfnetError
from afnet.io.channels import Channel, channel_scale, choose_channel, settle_rate
from afnet.io.decoding import naming_failures
from afnet.io.limits import check_duration, cut_short
from afnet.io.recording import Source
from afnet.io.sample_times import Runs

BYTES_PER_SAMPLE = {b"0       ": 2, b"\xffBIOSEMI": 3}
# Each field is stored for every signal before the next field begins.
SIGNAL_FIELDS = {"label": 16, "transducer": 80, "unit": 8, "low": 8, "high": 8}
SIGNAL_FIELDS |= {"digital_low": 8, "digital_high": 8, "filters": 80, "samples": 8}
ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
READ_BYTES = 2**23


@dataclass(frozen=True)
class Storage:
    """Where one signal's bytes are: `length` of them, `offset` into each of a file's data records."""

    path: Path
    header_bytes: int
    record_bytes: int
    offset: int
    length: int

    def read(self, first: int, last: int) -> Iterator[np.ndarray]:
        """The signal's bytes in a range of data records, as (records, length) a few megabytes at a time."""
        step = max(READ_BYTES // self.record_bytes, 1)
        with naming_failures(self.path), self.path.open("rb") as stream:
            stream.seek(self.header_bytes + first * self.record_bytes)
            for begin in range(first, last, step):
                wanted = min(step, last - begin) * self.record_bytes
                raw = stream.read(wanted)
                if len(raw) < wanted:
                    raise cut_short(self.path, wanted, len(raw))
                records = np.frombuffer(raw, np.uint8).reshape(-1, self.record_bytes)
                yield records[:, self.offset : self.offset + self.length].copy()


def open_edf(path: Path, *, fs: float | None, lead: str | int | None, unit: str | None) -> Source:
    try:
        return _open(path, fs, lead, unit)
    except AfnetError:
        raise
    except (ValueError, KeyError, ArithmeticError) as error:
        raise AfnetError(f"{path}: is damaged, or is not an EDF file. Export it again.") from error


def _open(path: Path, fs: float | None, lead: str | int | None, unit: str | None) -> Source:
    with path.open("rb") as stream:
        fixed = stream.read(256)
        width, count = BYTES_PER_SAMPLE[fixed[:8]], int(fixed[252:256])
        fields = {
            name: [_text(stream.read(size)) for _ in range(count)] for name, size in SIGNAL_FIELDS.items()
        }
    records, record_seconds = int(fixed[236:244]), _number(_text(fixed[244:252]))
    lengths = [int(samples) * width for samples in fields["samples"]]
    header_bytes = 256 * (count + 1)
    if min(lengths) < 0 or records < -1:
        raise ValueError("negative size")
    held = path.stat().st_size - header_bytes
    if records == -1:  # a recorder that was stopped before it could write the count
        records = max(held // sum(lengths), 0)
    if records * sum(lengths) > held:
        raise cut_short(path, records * sum(lengths), held)

    def storage(i: int) -> Storage:
        return Storage(path, header_bytes, sum(lengths), sum(lengths[:i]), lengths[i])

    signals = [i for i, label in enumerate(fields["label"]) if label not in ANNOTATION_LABELS]
    channels = [Channel(fields["label"][i], fields["unit"][i]) for i in signals]
    choice = choose_channel(path, channels, lead)
    index, channel = signals[choice], channels[choice]
    low, high, digital_low, digital_high = (
        _number(fields[name][index]) for name in ("low", "high", "digital_low", "digital_high")
    )
    scale = channel_scale(path, channel, unit)
    gain = scale * (high - low) / (digital_high - digital_low)
    if not gain:
        raise ValueError("no range")
    per_record = lengths[index] // width
    rate = settle_rate(path, round(per_record / record_seconds, 9), fs)
    fetch = partial(_read_signal, storage(index), width, gain, scale * low - gain * digital_low)
    if fixed[193:197] != b"DF+D" or not records:
        return Source(path.stem, rate, channel.name, records * per_record, fetch, channels=tuple(channels))

    timekeeper = min(set(range(count)) - set(signals))
    onsets = _read_onsets(storage(timekeeper), records)
    check_duration(path, float(np.ptp(onsets)))
    places = np.rint((onsets - onsets[0]) * rate).astype(np.int64)
    if (np.diff(places) < per_record - 1).any():
        raise ValueError("overlapping records")
    first = np.flatnonzero(np.diff(places, prepend=-2 * per_record - 2) > per_record + 1)
    runs = Runs(np.append(first, records) * per_record, places[first], fetch)
    return Source(path.stem, rate, channel.name, runs.samples, runs.fetch, channels=tuple(channels))


def _text(field: bytes) -> str:
    try:
        return field.decode("utf-8").strip(" \0")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip(" \0")


def _number(field: str) -> float:
    value = float(field.replace(",", "."))
    if not math.isfinite(value):
        raise ValueError("not finite")
    return value


def _read_signal(storage: Storage, width: int, gain: float, zero: float, start: int, stop: int) -> np.ndarray:
    per_record = storage.length // width
    first = start // per_record
    parts = []
    for raw in storage.read(first, -(-stop // per_record)):
        samples = raw.reshape(-1, width)
        digital = samples[:, -1].view(np.int8).astype(np.int32)
        for byte in reversed(range(width - 1)):
            digital = digital << 8 | samples[:, byte]
        parts.append((digital * gain + zero).astype(np.float32))
    return np.concatenate(parts)[start - first * per_record : stop - first * per_record]


def _read_onsets(storage: Storage, records: int) -> np.ndarray:
    """Each data record's annotations begin with its time."""
    notes = (row[:32].tobytes() for block in storage.read(0, records) for row in block)
    return np.array([_number(re.split(rb"[\x14\x15]", note)[0].decode("ascii")) for note in notes])
