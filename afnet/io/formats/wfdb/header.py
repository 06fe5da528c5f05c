"""WFDB headers, parsed without the wfdb package, whose import takes longer than classifying a strip.

Comments and dates are never kept: they may describe the patient.
"""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from afnet.errors import AfnetError
from afnet.io.contents import time_of_day
from afnet.io.limits import MAX_HEADER_BYTES
from afnet.io.text_encoding import read_text

DEFAULT_RATE, DEFAULT_GAIN = 250.0, 200.0  # what the format prescribes where a header is silent
FORMAT_FIELD = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
BASE_TIME = re.compile(r"(?:(\d\d?):)?(\d\d?):(\d\d?(?:\.\d*)?)")
GAIN_FIELD = re.compile(r"([^(/]+)(?:\((-?\d+)\))?(?:/(.*))?")


@dataclass(frozen=True)
class SignalSpec:
    file: str
    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: int
    unit: str
    name: str
    initial: int = 0


@dataclass(frozen=True)
class Header:
    """`fs` and `frames` count frames, each of which holds `per_frame` samples of a signal."""

    path: Path
    fs: float
    frames: int | None
    signals: list[SignalSpec]
    segments: list[tuple[str, int]]
    start_s_of_day: float | None = None


def read_header(path: Path) -> Header:
    lines = [line.strip() for line in read_text(path, MAX_HEADER_BYTES).split("\n")]
    try:
        return _parse(path, [line for line in lines if line and not line.startswith("#")])
    except (ValueError, IndexError) as error:
        raise AfnetError(f"{path}: is damaged, or is not a WFDB header. Copy it again.") from error


def _parse(path: Path, lines: list[str]) -> Header:
    record = lines[0].split()
    fs = float(record[2].split("/")[0]) if len(record) > 2 else DEFAULT_RATE
    frames = int(record[3]) if len(record) > 3 else 0
    _, segmented, segment_count = record[0].partition("/")
    count = int(segment_count if segmented else record[1])
    body = lines[1 : count + 1]
    if len(body) != count or not 0 <= frames < 2**53 or not 0 < fs < math.inf:
        raise ValueError("impossible record line")
    clock = BASE_TIME.fullmatch(record[4]) if len(record) > 4 else None
    start = time_of_day(*(float(part or 0) for part in clock.groups())) if clock else None
    if not segmented:
        return Header(path, fs, frames or None, [_signal(line, i) for i, line in enumerate(body)], [], start)
    segments = [(_local(line.split()[0]), int(line.split()[1])) for line in body]
    if any(not 0 <= length < 2**53 for _, length in segments):
        raise ValueError("impossible length")
    return Header(path, fs, frames or None, [], segments, start)


def _signal(line: str, position: int) -> SignalSpec:
    fields = line.split(maxsplit=8)
    layout = FORMAT_FIELD.fullmatch(fields[1])
    calibration = GAIN_FIELD.fullmatch(fields[2] if len(fields) > 2 else "0")
    if layout is None or calibration is None or not math.isfinite(float(calibration[1])):
        raise ValueError("impossible signal line")
    adc_zero = fields[4] if len(fields) > 4 else 0
    spec = SignalSpec(
        file=_local(fields[0]),
        format=int(layout[1]),
        per_frame=max(int(layout[2] or 1), 1),
        skew=int(layout[3] or 0),
        offset=int(layout[4] or 0),
        gain=float(calibration[1]) or DEFAULT_GAIN,
        baseline=int(calibration[2] or adc_zero),
        unit=calibration[3] or "mV",
        name=fields[8] if len(fields) > 8 else str(position),
        initial=int(fields[5] if len(fields) > 5 and layout[1] == "8" else adc_zero),
    )
    if max(spec.per_frame, spec.skew, abs(spec.baseline), abs(spec.initial)) > 2**32:
        raise ValueError("impossible size")
    return spec


def _local(name: str) -> str:
    """A header may name only files in its own folder."""
    if "/" in name or "\\" in name or "\0" in name:
        raise ValueError("a file in another folder")
    return name
