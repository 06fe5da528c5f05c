"""Decide what each array of a file is: an ECG, its times, RR intervals, or something else."""

import logging
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from afnet.errors import AfnetError
from afnet.io import intervals
from afnet.io.channels import NO_ECG, UNNAMED, Channel
from afnet.io.consistency import warn_if_mostly_unread
from afnet.io.contents import Contents, ReadOptions, Samples, Track
from afnet.io.formats.arrays.variables import Variable, Workspace, rate_of
from afnet.io.formats.text.headings import role_of
from afnet.io.lead_selection import PREVIEW_EXCERPTS, is_rising
from afnet.io.limits import MAX_CHANNELS, check_fits_memory
from afnet.io.rates import RR_HINT, RateMismatch, missing_rate_error
from afnet.io.recording import BeatSeries
from afnet.io.sample_times import rate_and_segments
from afnet.io.units import MILLIVOLTS, SECONDS, parse_unit

logger = logging.getLogger(__name__)

HEAD_VALUES = 1500


@dataclass(frozen=True, eq=False)
class Vector:
    """A row or column of a variable."""

    channel: Channel
    variable: Variable
    samples: Samples

    @property
    def role(self) -> str:
        return role_of(self.channel.name.rpartition(".")[2])

    def values(self, path: Path, most: int | None = None) -> np.ndarray:
        count = min(self.samples.count, most or self.samples.count)
        check_fits_memory(path, count)
        with np.errstate(all="ignore"):
            return np.array(self.samples.fetch(0, count), np.float64)


def describe_arrays(space: Workspace, format: str, options: ReadOptions) -> Contents:
    path = space.path
    vectors: list[Vector] = []
    # Plain variables get their channel numbers before fields of structs. A vector named t gets none.
    ordered = sorted(space.variables, key=lambda v: (_is_plainly_time(v), "." in v.name or "(" in v.name))
    for variable in ordered:
        for row, channel in enumerate(space.channels(variable, len(vectors)) if variable.rows else []):
            samples = Samples(None, variable.length, partial(variable.read, row))
            vectors.append(Vector(channel, variable, samples))
    left = [variable for variable in space.variables if variable.size > 1 and not variable.rows]
    unread = space.unread + sum(variable.size for variable in left)
    if not vectors and not unread:
        raise AfnetError(f"{path}: holds no vector of real numbers. Save the ECG as one.")
    if not vectors or len(vectors) > 4 * MAX_CHANNELS:
        held = f"a {left[0].shape} matrix" if left and not vectors else "too many vectors"
        raise AfnetError(f"{path}: holds {held}. Save each recording to its own file.")
    warn_if_mostly_unread(path, sum(v.samples.count for v in vectors), unread, "in arrays of many recordings")

    reader = _Reader(path, vectors, space.rates(), options)
    listed = [vector for vector in vectors if not _is_plainly_time(vector.variable)] or vectors
    tracks = []
    for vector in listed:
        channel = replace(vector.channel, is_other=True) if vector.role == "interval" else vector.channel
        tracks.append(Track(channel, cache(partial(reader.load, vector)), partial(reader.preview, vector)))
    default = None
    if not any(track.channel.rank < UNNAMED or track.channel.unit in MILLIVOLTS for track in tracks):
        default = next((i for i, vector in enumerate(listed) if vector.role == "interval"), None)
        default = 0 if len(listed) == 1 and reader.beat_scale(listed[0]) else default
    nothing_stated = options.lead is None and not (reader.rates or options.fs or options.unit)
    needs_rate = nothing_stated and default is None and len(vectors) > 1
    if needs_rate and not any(is_rising(reader.preview(vector)) for vector in vectors):
        raise missing_rate_error(path)
    elements = {v.variable.name.rpartition(")")[0] for v in listed if v.channel.rank < UNNAMED} - {""}
    if len(elements) > 1 and options.lead is None:
        logger.warning("%s: has an ECG in each of %d elements of a struct or cell array", path, len(elements))
    return Contents(path, format, tracks, default=default)


def _is_plainly_time(variable: Variable) -> bool:
    return variable.name.lower() in ("t", "tm", "time", "times")


class _Reader:
    def __init__(
        self, path: Path, vectors: list[Vector], rates: dict[str, float], options: ReadOptions
    ) -> None:
        self.path, self.vectors, self.rates, self.options = path, vectors, rates, options
        unit = parse_unit(options.unit or "") or ""
        self.interval_unit = unit if unit in SECONDS else ""
        self.longest = max((v.samples.count for v in vectors if v.channel.rank < NO_ECG), default=0)

    def preview(self, vector: Vector) -> list[np.ndarray]:
        """Return excerpts of a vector, or none if it is short, as a template or a filter's taps are."""
        excerpts = vector.samples.excerpts(PREVIEW_EXCERPTS)
        return excerpts if 10 * vector.samples.count > self.longest or is_rising(excerpts) else []

    def beat_scale(self, vector: Vector) -> float:
        head = vector.values(self.path, HEAD_VALUES)
        unit = self.interval_unit or (vector.channel.unit if vector.channel.unit in SECONDS else "")
        fs = self.options.fs or rate_of(vector.variable.name, self.rates, [])
        scale = intervals.beat_time_scale(head, unit, None if vector.role == "time" else fs)
        return scale if is_rising([head]) else 0.0

    def load(self, vector: Vector) -> Samples | BeatSeries:
        path, options = self.path, self.options
        stated = vector.channel.unit if vector.channel.unit in SECONDS else ""
        may_be_beats = options.unit is None or bool(self.interval_unit)
        if may_be_beats and (scale := self.beat_scale(vector)):
            return intervals.from_beat_column(path, vector.values(path) * scale)
        head, time = vector.values(path, HEAD_VALUES), self._times_of(vector)
        if time and intervals.are_intervals_of(time.values(path, HEAD_VALUES), head):
            scale = SECONDS[intervals.infer_unit(np.diff(time.values(path, HEAD_VALUES))) or "s"]
            return intervals.from_intervals(path, vector.values(path), "", time.values(path) * scale)
        is_interval = vector.role == "interval" or (self.interval_unit and vector.channel.rank >= UNNAMED)
        if may_be_beats and is_interval:
            return intervals.from_intervals(path, vector.values(path), self.interval_unit or stated, None)

        others = [other.variable.name for other in self.vectors if other.variable is not vector.variable]
        rate = rate_of(vector.variable.name, self.rates, others)
        unlabelled = vector.channel.rank == UNNAMED and not vector.channel.unit
        if unlabelled and intervals.looks_like_rr_intervals(head):
            if not (rate or options.fs or options.unit):
                logger.info("%s: reading its values as RR intervals (--fs reads them as a waveform)", path)
                return intervals.from_intervals(path, vector.values(path), "", None)
            logger.warning("%s: read as a waveform, but looks like RR intervals", path)
        if 10 * vector.samples.count <= self.longest and options.lead is None:
            logger.warning("%s: %s is far shorter than another vector", path, vector.channel.display_name)

        samples = time and self._with_times(vector, time, rate)
        samples = samples or replace(vector.samples, fs=rate, rate_from="a variable's name")
        if samples.fs is None and options.fs is None:
            is_physionet, hint = vector.channel.name == "val", RR_HINT if intervals.infer_unit(head) else ""
            raise missing_rate_error(path, "Or put its .hea beside it." if is_physionet else hint)
        return samples

    def _times_of(self, vector: Vector) -> Vector | None:
        """Return a rising vector of the same length that is named as a time, or lies in the same matrix."""
        beside = [v for v in self.vectors if v is not vector and v.samples.count == vector.samples.count]
        beside = [v for v in beside if v.role == "time" or v.variable is vector.variable or v.variable.alias]
        return next((v for v in beside if is_rising(v.samples.excerpts(PREVIEW_EXCERPTS))), None)

    def _with_times(self, vector: Vector, time: Vector, rate: float | None) -> Samples | None:
        unit, given = time.channel.unit if time.channel.unit in SECONDS else "", self.options.fs
        try:
            fs, segments = rate_and_segments(self.path, time.values(self.path), unit, given or rate)
        except AfnetError as error:
            if given is None and rate is None:
                raise
            if given is None and isinstance(error, RateMismatch):
                mismatch = f"a variable gives {rate:g} Hz, but its times run at another rate"
                raise AfnetError(f"{self.path}: {mismatch}. Say which is right with --fs.") from error
            logger.warning("%s: its times do not fit %g Hz, and are ignored", self.path, given or rate)
            return None
        return replace(vector.samples, fs=fs, segments=segments, rate_from="its vector of times")
