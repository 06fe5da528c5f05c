"""WFDB records, read a range at a time. Formats 16 and 212 are decoded here, the rest by the wfdb package.

Checksums and initial values are not checked: published databases get them wrong.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from afnet.errors import AfnetError
from afnet.io.channels import Channel, channel_scale, choose_channel, settle_rate
from afnet.io.decoding import naming_failures
from afnet.io.formats.wfdb.header import Header, SignalSpec, read_header
from afnet.io.limits import cut_short
from afnet.io.recording import Source

BYTES_PER_SAMPLE = {8: 1, 16: 2, 24: 3, 32: 4, 61: 2, 80: 1, 160: 2, 212: 1.5, 310: 4 / 3, 311: 4 / 3}
FLAC_FORMATS = (508, 516, 524)
MISSING_SAMPLE = {16: -32768, 212: -2048}
NO_FILE = "~"

Fetch = Callable[[int, int], np.ndarray]


def open_wfdb(
    path: Path, *, fs: float | None = None, lead: str | int | None = None, unit: str | None = None
) -> Source:
    """Open the record whose header is `path`."""
    header = read_header(path)
    if header.segments:
        return _open_segments(header, fs, lead, unit)
    if not header.signals:
        raise AfnetError(f"{path}: has no signal. For its beat annotations, use `afnet episodes --beats`.")
    index = choose_channel(path, _channels(header), lead)
    spec = header.signals[index]
    rate = settle_rate(path, header.fs * spec.per_frame, fs)
    return Source(
        path.stem, rate, spec.name, *_open_signal(header, index, unit), channels=tuple(_channels(header))
    )


def read_samples(file: Path, spec: SignalSpec, first: int, count: int) -> np.ndarray:
    """`count` stored values of a file in format 16 or 212, all its signals interleaved."""
    if spec.format == 16:
        return np.frombuffer(_read_bytes(file, spec.offset + 2 * first, 2 * count), "<i2")
    skipped = first % 2
    raw = _read_bytes(file, spec.offset + first // 2 * 3, ((skipped + count) * 3 + 1) // 2)
    triples = np.frombuffer(raw + bytes(-len(raw) % 3), np.uint8).reshape(-1, 3).astype(np.int16)
    pairs = np.empty((len(triples), 2), np.int16)
    pairs[:, 0] = triples[:, 0] | (triples[:, 1] & 0x0F) << 8
    pairs[:, 1] = triples[:, 2] | (triples[:, 1] & 0xF0) << 4
    return (pairs.ravel()[skipped : skipped + count] ^ 0x800) - 0x800


def _read_bytes(file: Path, offset: int, count: int) -> bytes:
    with naming_failures(file), file.open("rb") as stream:
        stream.seek(offset)
        raw = stream.read(count)
    if len(raw) < count:
        raise cut_short(file, offset + count, offset + len(raw))
    return raw


def _channels(header: Header) -> list[Channel]:
    return [Channel(spec.name, spec.unit) for spec in header.signals]


def _open_signal(header: Header, index: int, unit: str | None) -> tuple[int, Fetch]:
    spec = header.signals[index]
    scale = channel_scale(header.path, Channel(spec.name, spec.unit), unit)
    file = header.path.with_name(spec.file)
    frames = _count_frames(header, spec, file)
    if spec.format in MISSING_SAMPLE:
        read_frames = partial(_decode_frames, header, index, file, frames, scale)
    else:
        read_frames = partial(_frames_from_wfdb, header, index, scale)
    return frames * spec.per_frame, partial(_slice_frames, read_frames, spec.per_frame)


def _frame_width(signals: list[SignalSpec], file: str) -> int:
    return sum(spec.per_frame for spec in signals if spec.file == file)


def _count_frames(header: Header, spec: SignalSpec, file: Path) -> int:
    try:
        held = file.stat().st_size - spec.offset
    except OSError as error:
        raise AfnetError(
            f"{header.path}: its signal file {spec.file} is missing. Put it beside the header or, "
            "for beat annotations alone, use `afnet episodes --beats`."
        ) from error
    width = _frame_width(header.signals, spec.file)
    if spec.format in FLAC_FORMATS:
        available = _flac_length(file) // spec.per_frame
        if (header.frames or 0) > available:
            raise AfnetError(f"{file}: holds fewer samples than its header promises. Copy it again.")
        return header.frames or available
    if spec.format not in BYTES_PER_SAMPLE:
        raise AfnetError(f"{header.path}: WFDB format {spec.format} is unknown. Convert it to format 16.")
    frame_bytes = width * BYTES_PER_SAMPLE[spec.format]
    if header.frames is None:
        return max(int(held / frame_bytes), 0)
    if header.frames > (held + 0.01) / frame_bytes:
        raise cut_short(file, header.frames * round(frame_bytes * 6) // 6, held)
    return header.frames


def _flac_length(file: Path) -> int:
    """Samples a channel, from the 36-bit count in the stream's first block."""
    start = _read_bytes(file, 0, 26)
    if not start.startswith(b"fLaC"):
        raise AfnetError(f"{file}: is not the FLAC file that its header describes. Copy it again.")
    return int.from_bytes(start[21:26], "big") % 2**36


def _slice_frames(read_frames: Fetch, per_frame: int, start: int, stop: int) -> np.ndarray:
    first = start // per_frame
    return read_frames(first, -(-stop // per_frame))[start - first * per_frame : stop - first * per_frame]


def _decode_frames(
    header: Header, index: int, file: Path, frames: int, scale: float, first: int, last: int
) -> np.ndarray:
    spec = header.signals[index]
    width, column = _frame_width(header.signals, spec.file), _frame_width(header.signals[:index], spec.file)
    # A skewed signal is stored late, so its last samples are not in the file.
    begin, end = min(first + spec.skew, frames), min(last + spec.skew, frames)
    stored = read_samples(file, spec, begin * width, (end - begin) * width)
    digital = stored.reshape(-1, width)[:, column : column + spec.per_frame].ravel()
    signal = np.full((last - first) * spec.per_frame, np.nan, np.float32)
    known = signal[: len(digital)]
    np.subtract(digital, spec.baseline, out=known, dtype=np.float32)
    known /= np.float32(spec.gain / scale)
    known[digital == MISSING_SAMPLE[spec.format]] = np.nan
    return signal


def _frames_from_wfdb(header: Header, index: int, scale: float, first: int, last: int) -> np.ndarray:
    import wfdb

    spec = header.signals[index]
    # Format 8 stores differences, so its values follow only from the start.
    begin = 0 if spec.format == 8 else first
    try:
        record = wfdb.rdrecord(
            str(header.path.absolute().with_suffix("")),
            sampfrom=begin,
            sampto=last if header.frames else None,
            channels=[index],
            smooth_frames=False,
        )
    except Exception as error:  # wfdb raises bare exceptions
        raise AfnetError(f"{header.path}: its signal file is damaged ({error}). Copy it again.") from error
    return record.e_p_signal[0][(first - begin) * spec.per_frame : (last - begin) * spec.per_frame] * scale


def _open_segments(header: Header, fs: float | None, lead: str | int | None, unit: str | None) -> Source:
    """Join a record's segments. Time that lacks the chosen lead is a gap."""
    path = header.path
    parts = {
        name: read_header(path.with_name(f"{name}.hea")) for name, _ in header.segments if name != NO_FILE
    }
    if not parts or any(part.segments or part.fs != header.fs for part in parts.values()):
        raise AfnetError(f"{path}: its segments do not make one record. Copy the record again.")
    total = sum(frames for _, frames in header.segments)
    if header.frames not in (None, total):
        raise AfnetError(f"{path}: promises {header.frames:,} frames, but its segments hold {total:,}.")
    layout = next(iter(parts.values()))
    index = choose_channel(path, _channels(layout), lead)
    chosen = layout.signals[index]
    fixed_layout = header.segments[0][1] > 0

    pieces: list[tuple[int, int, Fetch]] = []
    position = 0
    for name, frames in header.segments:
        length = frames * chosen.per_frame
        names = [spec.name for spec in parts[name].signals] if length and name != NO_FILE else []
        if chosen.name in names:
            own = (
                index
                if fixed_layout and names[index : index + 1] == [chosen.name]
                else names.index(chosen.name)
            )
            held, fetch = _open_signal(parts[name], own, unit)
            if held < length or parts[name].signals[own].per_frame != chosen.per_frame:
                raise AfnetError(f"{path}: segment {name} does not hold what the header promises.")
            pieces.append((position, position + length, fetch))
        position += length
    rate = settle_rate(path, header.fs * chosen.per_frame, fs)
    return Source(
        path.stem, rate, chosen.name, position, partial(_join, pieces), channels=tuple(_channels(layout))
    )


def _join(pieces: list[tuple[int, int, Fetch]], start: int, stop: int) -> np.ndarray:
    signal = np.full(stop - start, np.nan, np.float32)
    for begin, end, fetch in pieces:
        low, high = max(begin, start), min(end, stop)
        if low < high:
            signal[low - start : high - start] = fetch(low - begin, high - begin)
    return signal
