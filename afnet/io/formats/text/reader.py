"""Delimited text, device exports included: decide what each column is, then read a waveform or beats."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from afnet.errors import AfnetError
from afnet.io import intervals
from afnet.io.channels import Channel, channel_scale, choose_channel, settle_rate
from afnet.io.formats.text.headings import channel_of, role_of, stated_lead, stated_rate, stated_unit
from afnet.io.formats.text.layout import Layout, sniff_layout
from afnet.io.formats.text.table import parse_head, read_columns
from afnet.io.recording import BeatSeries, Source
from afnet.io.sample_times import lay_out
from afnet.io.units import MILLIVOLTS, SECONDS, check_amplitude, parse_unit

logger = logging.getLogger(__name__)

LONGEST_SAMPLE_STEP = 0.1  # seconds; rows further apart are beats


@dataclass(frozen=True, eq=False)
class Column:
    position: int
    role: str
    channel: Channel
    is_clock: bool
    head: np.ndarray

    @property
    def time_unit(self) -> str:
        return "s" if self.is_clock else self.channel.unit if self.channel.unit in SECONDS else ""

    @property
    def steps(self) -> np.ndarray:
        return _steps(self.head)


def open_text(
    path: Path, *, fs: float | None, lead: str | int | None, unit: str | None
) -> Source | BeatSeries:
    layout = sniff_layout(path)
    columns = _describe_columns(layout)
    time = _choose_time(columns)
    if time is None and "time" in map(role_of, layout.headings):
        logger.warning("%s: its time column cannot be read, so a jump in time would go unseen", path)
    if (rate := stated_rate(layout.preamble)) is not None:
        fs = settle_rate(path, rate, fs)
    asked_unit = parse_unit(unit or "") or ""
    interval_unit = asked_unit if asked_unit in SECONDS else ""

    candidates = [column for column in columns if column.role in ("signal", "interval")]
    if not candidates and not _marks_beats(time, interval_unit):
        candidates = [column for column in columns if column.role == "blank"][:1]
    if not candidates:
        return _read_beat_times(layout, time, interval_unit)
    chosen = _choose_values(path, candidates, lead)
    if chosen.role == "interval" or (interval_unit and chosen.channel.rank > 1):
        return _read_intervals(layout, chosen, time, interval_unit)
    unlabelled = chosen.channel.rank == 2 and not (chosen.channel.unit or stated_unit(layout.preamble))
    if unlabelled and intervals.clearly_intervals(chosen.head):
        if fs is None and unit is None and _rows_may_be_beats(time, chosen):
            logger.info("%s: reading its values as RR intervals (--fs reads them as a waveform)", path)
            return _read_intervals(layout, chosen, time, "")
        if time is None:
            logger.warning("%s: read as a waveform, but looks like RR intervals (--unit ms or s)", path)
    source = _read_waveform(layout, chosen, time, fs, unit)
    return replace(source, channels=tuple(column.channel for column in candidates))


def _steps(values: np.ndarray) -> np.ndarray:
    return np.diff(values[np.isfinite(values)])


def _describe_columns(layout: Layout) -> list[Column]:
    columns = []
    for position, (heading, kind) in enumerate(zip(layout.headings, layout.kinds, strict=True)):
        channel, role = channel_of(heading, position), role_of(heading)
        named = channel.rank < 2 or channel.unit in MILLIVOLTS or role == "interval"
        if kind == "text" and not named:
            continue
        if kind == "missing" and not named:
            role = "blank"  # empty so far, though it may only begin with a long gap
        head = parse_head(layout, position)
        steps = _steps(head)
        rises = len(steps) > 1 and np.mean(steps >= 0) > 0.99 and np.mean(steps > 0) > 0.2
        if kind == "clock" or (rises and role == "signal" and not named):
            role = "time"
        elif role == "time" and channel.rank < 2 and np.sum(steps < 0) > 0.1 * len(steps):
            role = "signal"  # "ecg_realtime"
        elif role == "counter" and not rises:
            continue  # one that wraps round says nothing about time
        columns.append(Column(position, role, channel, kind == "clock", head))
    return columns


def _choose_time(columns: list[Column]) -> Column | None:
    """The best clock: one that moves with every row, has a unit, and is the device's and not the phone's."""

    def merit(column: Column) -> tuple[bool, bool, bool, bool]:
        steps = column.steps
        moves = len(steps) > 0 and bool(np.mean(steps > 0) > 0.9)
        counts = moves and not column.time_unit and bool(np.median(steps) == 1)
        return moves and not counts, bool(column.time_unit), not column.is_clock, moves

    clocks = [c for c in columns if c.role in ("time", "counter") and (c.steps > 0).any()]
    return max(clocks, key=merit, default=None)


def _choose_values(path: Path, candidates: list[Column], lead: str | int | None) -> Column:
    if lead is None:
        named_intervals = [column for column in candidates if column.role == "interval"]
        signals = [column for column in candidates if column.role != "interval"]
        if named_intervals and not any(c.channel.rank < 2 or c.channel.unit in MILLIVOLTS for c in signals):
            if len(named_intervals) > 1:
                logger.info("%s: using its first RR column (--lead chooses another)", path)
            return named_intervals[0]
        in_volts = [c for c in signals if c.channel.rank < 2 or c.channel.unit in MILLIVOLTS]
        candidates = in_volts if len(in_volts) == 1 and in_volts[0].channel.rank == 2 else signals
    # Columns without a usable name go by the number that --lead takes.
    channels = [
        Channel(c.channel.name, c.channel.unit, f"column {i}")
        if c.channel.alias.startswith("column")
        else c.channel
        for i, c in enumerate(candidates)
    ]
    return candidates[choose_channel(path, channels, lead)]


def _rows_may_be_beats(time: Column | None, values: Column) -> bool:
    if time is None or not len(time.steps):
        return True
    step = float(np.mean(np.sort(time.steps)[: len(time.steps) * 9 // 10 + 1]))
    if time.time_unit:
        return step * SECONDS[time.time_unit] > LONGEST_SAMPLE_STEP
    return _clock_scale(time, values) is not None or step == 1


def _clock_scale(time: Column, values: Column) -> float | None:
    """Seconds per unit of a time column beside RR intervals. None for a mere count of beats."""
    if time.time_unit:
        return SECONDS[time.time_unit]
    unit = intervals.infer_unit(values.head)
    if not unit or not len(time.steps) or (time.steps == 1).all():
        return None
    ratio = np.median(time.steps) / (np.nanmedian(values.head) * SECONDS[unit])
    return next((scale for scale in (1.0, 1e-3, 1e-6, 1e-9) if 0.5 < ratio * scale < 2), None)


def _read_intervals(layout: Layout, chosen: Column, time: Column | None, unit: str) -> BeatSeries:
    scale = None if time is None or time.role == "counter" else _clock_scale(time, chosen)
    wanted = {chosen.position: "d"} | ({time.position: "d"} if time and scale else {})
    values, *clock = read_columns(layout, wanted, gaps="marked" if len(layout.kinds) == 1 else "none")
    unit = unit or chosen.time_unit or intervals.infer_unit(values)
    if not unit:
        raise AfnetError(
            f"{layout.path}: its values are not the size of RR intervals in ms or s. Check --unit."
        )
    return intervals.from_intervals(layout.path, values, unit, clock[0] * scale if clock else None)


def _marks_beats(time: Column | None, unit: str) -> bool:
    """Whether a rising column steps as irregularly and as far as heartbeats do."""
    if time is None or time.role != "time" or len(time.steps) < 2:
        return False
    steps = time.steps * SECONDS[unit or time.time_unit or "s"]
    return bool(np.ptp(steps) > 1e-6) and intervals.infer_unit(steps) == "s"


def _read_beat_times(layout: Layout, time: Column | None, unit: str) -> BeatSeries:
    if time is not None and _marks_beats(time, unit):
        (times,) = read_columns(layout, {time.position: "d"}, gaps="none")
        times = times[np.isfinite(times)] * SECONDS[unit or time.time_unit or "s"]
        if (np.diff(times) >= 0).all():
            # Times of day, and since 1970, start at the first beat.
            origin = times[0] if time.is_clock or not 0 <= times[0] < 86_400 else 0.0
            return intervals.from_times(layout.path, times - origin)
    raise AfnetError(
        f"{layout.path}: has times, but no column of ECG or RR intervals. "
        "Name that column ecg or rr. For the times of beats, give --unit s or ms."
    )


def _read_waveform(
    layout: Layout, chosen: Column, time: Column | None, fs: float | None, unit: str | None
) -> Source:
    path = layout.path
    stated = chosen.channel.unit or stated_unit(layout.preamble)
    name = chosen.channel.shown
    name = stated_lead(layout.preamble) or ("ECG" if name.startswith("column") else name)
    scale = channel_scale(path, Channel(name, stated), unit) if stated or unit else 1.0
    if time is None:
        if fs is None:
            may_be_rr = chosen.channel.rank == 2 and not stated and intervals.infer_unit(chosen.head)
            hint = " If these are RR intervals, give --unit ms or s instead." if may_be_rr else ""
            raise AfnetError(f"{path}: does not state its sampling rate. Give it with --fs, in Hz.{hint}")
        # In a table of one column, a blank line is how a spreadsheet saves an empty cell.
        blank_is_cell = len(layout.kinds) == 1 and not layout.double_spaced
        (values,) = read_columns(layout, {chosen.position: "f"}, gaps="lines" if blank_is_cell else "marked")
        source = Source.from_array(path.stem, fs, values, name)
    else:
        wanted = {chosen.position: "f", time.position: "d"}
        values, times = read_columns(layout, wanted, gaps="none")
        fs, runs = lay_out(path, times, values, time.time_unit, fs)
        source = Source(path.stem, fs, name, runs.samples, runs.fetch)
    with np.errstate(over="ignore"):
        values *= np.float32(scale)
    if np.isnan(values).all():
        raise AfnetError(f"{path}: its column {name!r} is empty. Choose another with --lead.")
    if unit is None:
        check_amplitude(path, values, fs, stated)
    return source
