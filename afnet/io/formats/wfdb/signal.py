"""WFDB records, read a range at a time.

Checksums and initial values are not checked: published databases get them wrong.
"""

import logging
from functools import cache, partial
from pathlib import Path

import numpy as np

from afnet.errors import AfnetError
from afnet.io.calibration import open_selected_track
from afnet.io.channels import Channel
from afnet.io.contents import Contents, Fetch, ReadOptions, Samples, Track
from afnet.io.formats.wfdb.header import Header, SignalSpec, read_header
from afnet.io.formats.wfdb.storage import FLAC_BITS, MISSING_SAMPLE, PACKING, flac_length, read_frames
from afnet.io.limits import truncation_error
from afnet.io.recording import Source
from afnet.io.units import MILLIVOLTS, parse_unit

logger = logging.getLogger(__name__)

NO_FILE, NULL_FORMAT = "~", 0
BYTES_PER_SAMPLE = {code: size / group for code, (group, size) in PACKING.items()}


def open_wfdb(
    path: Path, *, fs: float | None = None, lead: str | int | None = None, unit: str | None = None
) -> Source:
    """Open the record whose header is `path`."""
    options = ReadOptions(fs, lead, unit)
    source = open_selected_track(read_wfdb(path, options), options).recording
    assert isinstance(source, Source)
    return source


def read_wfdb(path: Path, options: ReadOptions) -> Contents:
    header = read_header(path)
    if header.segments:
        parts = _read_segments(header)
        signals = next(iter(parts.values())).signals
        load = partial(_load_segments, header, parts, options.unit)
    elif header.signals:
        signals, load = header.signals, partial(_load_signal, header)
    else:
        raise AfnetError(f"{path}: has no signal. For its beat annotations, use `afnet episodes --beats`.")
    tracks = [Track(Channel(spec.name, spec.unit), cache(partial(load, i))) for i, spec in enumerate(signals)]
    return Contents(path, "WFDB", tracks, calibrated=True, start_s_of_day=header.start_s_of_day)


def _load_signal(header: Header, index: int, *, is_segment: bool = False) -> Samples:
    spec = header.signals[index]
    if _is_null(spec):
        return Samples(header.fs * spec.per_frame, (header.frames or 0) * spec.per_frame, partial(_join, []))
    file = header.path.with_name(spec.file)
    held = _count_frames(header, spec, file)
    frames = header.frames or held
    # The format lets a header describe only the start of a file, and segments may share one.
    if held - frames > spec.skew + header.fs + 0.01 * frames and not is_segment:
        logger.warning(
            "%s: counts %.6g s, but %s holds %.6g s. To read it all, set the length in the header to 0.",
            *(header.path, frames / header.fs, spec.file, held / header.fs),
        )
    fetch = partial(_read_signal, header, index, file, frames)
    return Samples(header.fs * spec.per_frame, frames * spec.per_frame, fetch)


def _is_null(spec: SignalSpec) -> bool:
    return spec.file == NO_FILE or spec.format == NULL_FORMAT


def _frame_width(signals: list[SignalSpec], file: str) -> int:
    return sum(spec.per_frame for spec in signals if spec.file == file)


def _count_frames(header: Header, spec: SignalSpec, file: Path) -> int:
    """The frames that the file holds, which are no fewer than the header promises."""
    if not file.is_file():
        raise AfnetError(
            f"{header.path}: its signal file {spec.file} is missing. Put it beside the header or, "
            "for beat annotations alone, use `afnet episodes --beats`."
        )
    if spec.format in FLAC_BITS:
        frames = max(flac_length(file) - spec.offset, 0) // spec.per_frame
        if (header.frames or 0) > frames:
            raise AfnetError(f"{file}: holds fewer samples than its header promises. Copy it again.")
        return frames
    if spec.format not in PACKING:
        raise AfnetError(f"{header.path}: WFDB format {spec.format} is unknown. Convert it to format 16.")
    held, width = max(file.stat().st_size - spec.offset, 0), _frame_width(header.signals, spec.file)
    group, size = PACKING[spec.format]
    frames = held * group // size // width
    if (header.frames or 0) > frames:
        raise truncation_error(file, round((header.frames or 0) * width * size / group), held)
    return frames


def _read_signal(header: Header, index: int, file: Path, frames: int, start: int, stop: int) -> np.ndarray:
    spec = header.signals[index]
    width, column = _frame_width(header.signals, spec.file), _frame_width(header.signals[:index], spec.file)
    first, last = start // spec.per_frame, -(-stop // spec.per_frame)
    # A skewed signal is stored late, so its last samples are not in the file.
    stored = min(first + spec.skew, frames), min(last + spec.skew, frames)
    digital = read_frames(file, spec, width, column, *stored)
    signal = np.full((last - first) * spec.per_frame, np.nan, np.float32)
    known = signal[: len(digital)]
    known[:] = np.subtract(digital, spec.baseline, dtype=np.float32 if digital.itemsize < 4 else np.float64)
    with np.errstate(all="ignore"):
        known /= np.float32(spec.gain)
    if spec.format in MISSING_SAMPLE:
        known[digital == MISSING_SAMPLE[spec.format]] = np.nan
    return signal[start - first * spec.per_frame : stop - first * spec.per_frame]


def _read_segments(header: Header) -> dict[str, Header]:
    path = header.path
    parts = {
        name: read_header(path.with_name(f"{name}.hea")) for name, _ in header.segments if name != NO_FILE
    }
    if not parts or any(part.segments or part.fs != header.fs for part in parts.values()):
        raise AfnetError(f"{path}: its segments do not make one record. Copy the record again.")
    total = sum(frames for _, frames in header.segments)
    if header.frames not in (None, total):
        raise AfnetError(f"{path}: promises {header.frames:,} frames, but its segments hold {total:,}.")
    return parts


def _load_segments(header: Header, parts: dict[str, Header], unit: str | None, index: int) -> Samples:
    """Join a record's segments. Time that lacks the lead is a gap."""
    layout = next(iter(parts.values())).signals
    chosen = layout[index]
    pieces: list[tuple[int, int, Fetch, float]] = []
    position = 0
    for name, frames in header.segments:
        length = frames * chosen.per_frame
        signals = parts[name].signals if length and name != NO_FILE else []
        own = _place_in_segment(layout, index, signals, fixed=header.segments[0][1] > 0)
        if own is not None and not _is_null(signals[own]):
            samples = _load_signal(parts[name], own, is_segment=True)
            volts = [MILLIVOLTS.get(parse_unit(spec.unit) or "") for spec in (signals[own], chosen)]
            factor = volts[0] / volts[1] if volts[0] and volts[1] and not unit else 1.0
            same_kind = unit or all(volts) or signals[own].unit == chosen.unit
            if samples.count < length or signals[own].per_frame != chosen.per_frame or not same_kind:
                raise AfnetError(f"{header.path}: segment {name} does not hold what the header promises.")
            pieces.append((position, position + length, samples.fetch, factor))
        position += length
    return Samples(header.fs * chosen.per_frame, position, partial(_join, pieces))


def _place_in_segment(
    layout: list[SignalSpec], index: int, signals: list[SignalSpec], *, fixed: bool
) -> int | None:
    """A fixed layout matches signals by position, and a variable one by name."""
    names, wanted = [spec.name for spec in signals], layout[index].name
    if fixed and len(signals) == len(layout) and (names[index] == wanted or wanted not in names):
        return index
    return names.index(wanted) if wanted in names else None


def _join(pieces: list[tuple[int, int, Fetch, float]], start: int, stop: int) -> np.ndarray:
    signal = np.full(stop - start, np.nan, np.float32)
    for begin, end, fetch, factor in pieces:
        low, high = max(begin, start), min(end, stop)
        if low < high:
            signal[low - start : high - start] = fetch(low - begin, high - begin) * factor
    return signal
