"""Read the leads of a short WFDB record. The usual layout takes one read of the file, however many leads."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from afnet.errors import AfnetError
from afnet.io.channels import Channel, channel_scale
from afnet.io.formats.wfdb.header import Header
from afnet.io.formats.wfdb.signal import MISSING_SAMPLE, open_wfdb
from afnet.io.limits import check_rate


@dataclass(frozen=True, slots=True)
class InterleavedLayout:
    """Some columns of a file of 16-bit frames, each with its baseline and its gain in counts per mV."""

    offset: int
    frames: int
    width: int
    columns: tuple[int, ...]
    baselines: tuple[int, ...]
    gains: tuple[float, ...]

    def read(self, file: str) -> np.ndarray:
        try:
            with io.FileIO(file) as stream:
                content = stream.read(self.offset + 2 * self.frames * self.width)
            frames = np.frombuffer(content, "<i2", self.frames * self.width, self.offset)
        except (OSError, ValueError) as error:
            raise AfnetError(f"{file}: was removed or cut short while in use. Restore it.") from error
        digital = frames.reshape(-1, self.width).T
        if self.columns != tuple(range(self.width)):
            digital = digital[list(self.columns)]
        signal = digital.astype(np.float32, order="C")
        has_gaps = frames.min() == MISSING_SAMPLE[16]
        if any(self.baselines):
            signal -= np.array(self.baselines, np.float32)[:, None]
        signal /= np.array(self.gains, np.float32)[:, None]
        if has_gaps:
            signal[digital == MISSING_SAMPLE[16]] = np.nan
        return signal


_shared_layout = lru_cache(maxsize=256)(InterleavedLayout)  # Most records of a database have the same one.


def open_leads(header: Header, positions: Sequence[int]) -> tuple[float, int, Callable[[], np.ndarray]]:
    """The leads' sampling rate and length, and a picklable function that reads (leads, samples) in mV.

    For the usual layout the file's size shows that it is readable, so the signal file is not opened yet.
    """
    specs, first = [header.signals[position] for position in positions], header.signals[0]
    check_rate(header.path, header.fs * specs[0].per_frame)
    layouts = {(s.file, s.format, s.per_frame, s.skew, s.offset) for s in header.signals}
    is_usual = layouts == {(first.file, 16, 1, 0, first.offset)} and all(
        s.unit in ("mV", "mv") for s in specs
    )
    file, width = header.path.with_name(first.file), len(header.signals)
    if is_usual and header.frames and _size(file) >= first.offset + 2 * header.frames * width:
        calibration = tuple(spec.baseline for spec in specs), tuple(spec.gain for spec in specs)
        layout = _shared_layout(first.offset, header.frames, width, tuple(positions), *calibration)
        return header.fs, header.frames, partial(layout.read, str(file))

    for spec in specs:
        channel_scale(header.path, Channel(spec.name, spec.unit), None)
    shapes = {(lead.fs, lead.samples) for lead in (open_wfdb(header.path, lead=i) for i in positions)}
    if len(shapes) > 1:
        raise AfnetError(f"{header.path}: its leads differ in rate or length, so they form no single array.")
    fs, samples = shapes.pop()
    if not samples:
        raise AfnetError(f"{header.path}: holds no samples.")
    return fs, samples, partial(_read_each_lead, header.path, tuple(positions))


def only_lead(read: Callable[[], np.ndarray]) -> np.ndarray:
    return read()[0]


def _size(file: Path) -> int:
    try:
        return file.stat().st_size
    except OSError:
        return 0  # `open_wfdb` then raises a clearer error.


def _read_each_lead(header: Path, positions: Sequence[int]) -> np.ndarray:
    return np.stack([open_wfdb(header, lead=position).read() for position in positions])
