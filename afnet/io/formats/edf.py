"""EDF, EDF+ and BDF, read a range at a time. The breaks in a discontinuous file become gaps.

The header's fields on the patient and the recording are never decoded.
"""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from afnet.errors import AfnetError
from afnet.io.channels import Channel
from afnet.io.consistency import reconcile_length
from afnet.io.contents import Contents, ReadOptions, Samples, Segments, Track, time_of_day
from afnet.io.formats.extras.third_party import guard_parser
from afnet.io.formats.signatures import EDF_BYTES_PER_SAMPLE
from afnet.io.limits import check_duration
from afnet.io.text_encoding import read_bytes

# Each field is stored for every signal before the next field begins.
SIGNAL_FIELDS = {"label": 16, "transducer": 80, "unit": 8, "low": 8, "high": 8}
SIGNAL_FIELDS |= {"digital_low": 8, "digital_high": 8, "filters": 80, "samples": 8}
ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
UNKNOWN_START = b"01.01.8500.00.00"
READ_BYTES = 2**23
WORST_JITTER = 0.1  # seconds by which a record may seem to begin before the last has ended


@dataclass(frozen=True)
class Storage:
    """Where one signal's bytes are: `length` of them, `offset` into each of a file's data records."""

    path: Path
    header_bytes: int
    record_bytes: int
    records: int
    record_seconds: float
    offset: int = 0
    length: int = 0

    def read(self, first: int, last: int) -> Iterator[np.ndarray]:
        """The signal's bytes in a range of data records, as (records, length) a few megabytes at a time."""
        step = max(READ_BYTES // self.record_bytes, 1)
        for begin in range(first, last, step):
            at, count = self.header_bytes + begin * self.record_bytes, min(step, last - begin)
            records = np.frombuffer(read_bytes(self.path, at, count * self.record_bytes), np.uint8)
            yield records.reshape(count, -1)[:, self.offset : self.offset + self.length].copy()


def read_edf(path: Path, options: ReadOptions) -> Contents:
    with guard_parser(path, "an EDF file"), path.open("rb") as stream:
        fixed = stream.read(256)
        width, count = EDF_BYTES_PER_SAMPLE[fixed[:8]], int(fixed[252:256])
        fields = {
            name: [_text(stream.read(size)) for _ in range(count)] for name, size in SIGNAL_FIELDS.items()
        }
        stated, seconds = int(fixed[236:244]), _number(_text(fixed[244:252]))
        lengths = [int(samples) * width for samples in fields["samples"]]
        signals = [i for i, label in enumerate(fields["label"]) if label not in ANNOTATION_LABELS]
        if not signals:
            raise AfnetError(f"{path}: holds annotations, but no signal.")
        if min(lengths) < 0 or stated < -1 or seconds <= 0:
            raise ValueError("impossible size")
        records = max((path.stat().st_size - 256 * (count + 1)) // sum(lengths), 0)
    if stated != -1:  # -1 means that the recorder never wrote the count
        reconcile_length(path, stated, records, 1 / seconds)
    whole = Storage(path, 256 * (count + 1), sum(lengths), records, seconds)
    offsets = np.cumsum([0, *lengths]).tolist()
    storages = [replace(whole, offset=offsets[i], length=lengths[i]) for i in range(count)]
    annotations = next((storages[i] for i in range(count) if i not in signals), None)
    lags = cache(partial(_read_lags, annotations, fixed[193:197] == b"DF+D"))

    tracks = []
    for i in signals:
        limits = [fields[name][i] for name in ("low", "high", "digital_low", "digital_high")]
        load = cache(partial(_load, storages[i], width, limits, lags))
        tracks.append(Track(Channel(fields["label"][i], fields["unit"][i]), load))
    clock = re.fullmatch(rb"(\d\d)\D(\d\d)\D(\d\d)", fixed[176:184])
    start = time_of_day(*map(int, clock.groups())) if clock and fixed[168:184] != UNKNOWN_START else None
    return Contents(path, "EDF" if width == 2 else "BDF", tracks, calibrated=True, start_s_of_day=start)


def _load(storage: Storage, width: int, limits: list[str], lags: Callable[[], np.ndarray | None]) -> Samples:
    per_record = storage.length // width
    with guard_parser(storage.path, "an EDF file"):
        low, high, digital_low, digital_high = map(_number, limits)
        gain = (high - low) / (digital_high - digital_low)
        if not gain:
            raise ValueError("no range")
        rate = round(per_record / storage.record_seconds, 9)
        lag = lags()
    segments = None if lag is None or not rate else _place_records(storage.path, lag, per_record, rate)
    fetch = partial(_read_signal, storage, width, gain, low - gain * digital_low)
    return Samples(rate, storage.records * per_record, fetch, segments)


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


def _read_lags(annotations: Storage | None, discontinuous: bool) -> np.ndarray | None:
    """How much later each record begins than it would without breaks. None for a file without any."""
    if annotations is None:
        if discontinuous:
            raise ValueError("no onsets")
        return None
    count, seconds = annotations.records, annotations.record_seconds
    if count < 2:
        return None
    if not discontinuous:  # some files that are marked as continuous have breaks, so check the last onset
        try:
            span = _read_onsets(annotations, count - 1, count)[0] - _read_onsets(annotations, 0, 1)[0]
        except ValueError:
            return None
        if span < count * seconds:
            return None
    onsets = _read_onsets(annotations, 0, count)
    check_duration(annotations.path, float(np.ptp(onsets)))
    return onsets - onsets[0] - seconds * np.arange(count)


def _read_onsets(storage: Storage, first: int, last: int) -> np.ndarray:
    """Return each data record's onset in seconds, which is the first of its annotations."""
    notes = (row[:32].tobytes() for block in storage.read(first, last) for row in block)
    return np.array([_number(re.split(rb"[\x14\x15]", note)[0].decode("ascii")) for note in notes])


def _place_records(path: Path, lag: np.ndarray, per_record: int, rate: float) -> Segments:
    """Place the records in time. A lasting delay is a gap, and one that later records make up is jitter."""
    early = -np.diff(lag)
    jitter = float(early[early <= WORST_JITTER].max(initial=0))
    padded = np.pad(lag, 1, mode="edge")
    lag = np.median([padded[:-2], lag, padded[2:]], axis=0)
    if (overlap := -float(np.diff(lag).min())) > WORST_JITTER:
        raise AfnetError(f"{path}: its records overlap in time, by up to {overlap:.3g} s. Export it again.")
    lasting = np.minimum.accumulate(lag[::-1])[::-1]
    check_duration(path, float(lasting[-1] - lasting[0]))
    missing = np.rint(np.diff(lasting) * rate)
    after = np.flatnonzero(missing > 1 + 2 * jitter * rate)
    return Segments.around_gaps(len(lag) * per_record, (after + 1) * per_record, missing[after])
