"""The samples of a WFDB signal file, in each of the format's encodings, a range at a time."""

from pathlib import Path

import numpy as np

from afnet.errors import AfnetError
from afnet.io.formats.wfdb.header import SignalSpec
from afnet.io.text_encoding import read_bytes

# Each format's smallest whole group, as (samples, bytes).
PACKING = {8: (1, 1), 16: (1, 2), 24: (1, 3), 32: (1, 4), 61: (1, 2), 80: (1, 1), 160: (1, 2)}
PACKING |= {212: (2, 3), 310: (3, 4), 311: (3, 4)}
FLAC_BITS = {508: 8, 516: 16, 524: 24}
BITS = {16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 10, 311: 10} | FLAC_BITS
MISSING_SAMPLE = {code: -(2 ** (bits - 1)) for code, bits in BITS.items()}
WHOLE_NUMBERS = {8: "i1", 16: "<i2", 32: "<i4", 61: ">i2", 80: "u1", 160: "<u2"}
CHUNK = 2**20


def read_frames(file: Path, spec: SignalSpec, width: int, column: int, first: int, last: int) -> np.ndarray:
    """One signal's digital values. A frame has `width` samples, and the signal's begin at `column`."""
    if spec.format in FLAC_BITS:
        return _read_flac(file, spec, column // spec.per_frame, first, last)

    def stored(begin: int, end: int) -> np.ndarray:
        frames = _read_samples(file, spec, begin * width, (end - begin) * width).reshape(-1, width)
        return frames[:, column : column + spec.per_frame].ravel()

    if spec.format != 8:
        return stored(first, last)
    # Format 8 stores differences, so its values follow only from the start.
    before = sum(int(stored(at, min(at + CHUNK, first)).sum()) for at in range(0, first, CHUNK))
    return spec.initial + before + np.cumsum(stored(first, last), dtype=np.int64)


def flac_length(file: Path) -> int:
    """Return the samples per channel, from the 36-bit count in the stream's first block."""
    start = read_bytes(file, 0, 26)
    if not start.startswith(b"fLaC"):
        raise AfnetError(f"{file}: is not the FLAC file that its header describes. Copy it again.")
    return int.from_bytes(start[21:26], "big") % 2**36


def _read_samples(file: Path, spec: SignalSpec, first: int, count: int) -> np.ndarray:
    group, size = PACKING[spec.format]
    skipped = first % group
    wanted = -(-(skipped + count) * size // group)
    if spec.format == 310:  # its second sample ends in the fourth byte
        wanted += (skipped + count) % group == 2
    raw = read_bytes(file, spec.offset + first // group * size, wanted)
    return _decode(raw + bytes(-len(raw) % size), spec.format)[skipped : skipped + count]


def _decode(raw: bytes, code: int) -> np.ndarray:
    if code in WHOLE_NUMBERS:
        values = np.frombuffer(raw, WHOLE_NUMBERS[code])
        return values.astype(np.int32) + MISSING_SAMPLE[code] if code in (80, 160) else values
    if code == 310:
        low, high = np.frombuffer(raw, "<u2").reshape(-1, 2).astype(np.int32).T
        parts = [low >> 1, high >> 1, low >> 11 | high >> 11 << 5]
    elif code == 311:
        words = np.frombuffer(raw, "<i4")
        parts = [words, words >> 10, words >> 20]
    else:
        a, b, c = np.frombuffer(raw, np.uint8).reshape(-1, 3).astype(np.int16 if code == 212 else np.int32).T
        parts = [a | b << 8, c | (b & 0xF0) << 4] if code == 212 else [a | b << 8 | c << 16]
    sign = -MISSING_SAMPLE[code]
    return ((np.stack(parts, axis=1).ravel() & 2 * sign - 1) ^ sign) - sign


def _read_flac(file: Path, spec: SignalSpec, channel: int, first: int, last: int) -> np.ndarray:
    import soundfile

    start, count = spec.offset + first * spec.per_frame, (last - first) * spec.per_frame
    damaged = AfnetError(f"{file}: is damaged, or is not the FLAC file that its header describes.")
    try:
        values, _ = soundfile.read(file, count, start, dtype="int32", always_2d=True)
    except RuntimeError as error:
        raise damaged from error
    if len(values) < count or channel >= values.shape[1]:
        raise damaged
    return values[:, channel] >> 32 - FLAC_BITS[spec.format]
