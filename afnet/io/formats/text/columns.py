"""Decide the role of each column of a table, and which column holds the time."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from afnet.io import intervals
from afnet.io.channels import UNNAMED, Channel, find_channel
from afnet.io.formats.text.headings import channel_of, role_of
from afnet.io.formats.text.layout import Layout
from afnet.io.formats.text.table import parse_head
from afnet.io.lead_selection import is_rising
from afnet.io.sample_times import SCALES, epoch_scale
from afnet.io.units import MILLIVOLTS, SECONDS


@dataclass(frozen=True, eq=False)
class Column:
    """`role` is "signal", "interval", "time", "counter", "blank" or "other". `head` is its first values."""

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


def describe_columns(layout: Layout, lead: str | int | None) -> list[Column]:
    """Give each column its role. The column that --lead names is a signal, whatever its heading."""
    columns = []
    for position, (heading, kind) in enumerate(zip(layout.headings, layout.kinds, strict=True)):
        channel, role = channel_of(heading, position), role_of(heading)
        named = channel.rank < UNNAMED or channel.unit in MILLIVOLTS or role == "interval"
        if kind == "text" and not named:
            continue
        head = parse_head(layout, position)
        steps, rises = _steps(head), is_rising([head])
        if kind == "missing" and not named and not (role == "time" and len(steps)):
            role = "blank"  # empty so far, though it may only begin with a long gap
        if kind == "clock" or (rises and role == "signal" and not named):
            role = "time"
        elif role == "time" and channel.rank < UNNAMED and np.sum(steps < 0) > 0.1 * len(steps):
            role = "signal"  # "ecg_realtime"
        elif role == "counter" and not rises:
            role = "other"  # a counter that wraps round gives no time
        columns.append(Column(position, role, channel, kind == "clock", head))
    for time, (i, column) in product([c.head for c in columns if c.role == "time"], enumerate(columns)):
        if column.role == "signal" and intervals.are_intervals_of(time, column.head):
            columns[i] = replace(column, role="interval")
        elif column.role == "signal" and intervals.are_rates_of(time, column.head):
            columns[i] = replace(column, channel=replace(column.channel, is_other=True))
    if isinstance(lead, str) and not lead.isdecimal() and find_channel(value_channels(columns), lead) is None:
        found = find_channel([Channel(column.channel.name, column.channel.unit) for column in columns], lead)
        if found is not None and not columns[found].is_clock:
            columns[found] = replace(columns[found], role="signal")
    return columns


def value_columns(columns: list[Column]) -> list[Column]:
    return [column for column in columns if column.role in ("signal", "interval")]


def value_channels(columns: list[Column]) -> list[Channel]:
    """Return the channels of the value columns. An unnamed one is shown by the number that --lead takes."""
    channels = []
    for i, column in enumerate(value_columns(columns)):
        alias = f"column {i}" if column.channel.alias.startswith("column") else column.channel.alias
        is_other = column.channel.is_other or column.role == "interval"
        channels.append(replace(column.channel, alias=alias, is_other=is_other))
    return channels


def choose_time(columns: list[Column]) -> Column | None:
    """Prefer a time column that advances on every row, has a unit, and is the sensor's, not the phone's."""

    def merit(column: Column) -> tuple[bool, bool, bool, bool]:
        steps = column.steps
        moves = len(steps) > 0 and bool(np.mean(steps > 0) > 0.9)
        counts = moves and not column.time_unit and bool(np.median(steps) == 1)
        return moves and not counts, bool(column.time_unit), not column.is_clock, moves

    clocks = [c for c in columns if c.role in ("time", "counter") and (c.steps > 0).any()]
    return max(clocks, key=merit, default=None)


def clock_of_intervals(columns: list[Column], rr: Column) -> tuple[Column, float] | None:
    """Return the time column to check RR intervals against, and its seconds per unit.

    A column that is only the running sum of the intervals shows no gaps, so any other is preferred.
    """
    scales = {column: clock_scale(column, rr) for column in columns if column.role == "time"}
    clocks = [column for column in scales if scales[column]]
    seconds = rr.head * SECONDS[rr.time_unit or intervals.infer_unit(rr.head) or "s"]
    beat = np.nanmedian(seconds) if np.isfinite(seconds).any() else 0
    paced = [c for c in clocks if len(c.steps) and 0.1 * beat < _mean_step(c) * scales[c] < 10 * beat]
    independent = [c for c in paced if not intervals.is_running_sum(c.head * scales[c], seconds)]
    time = choose_time(independent or clocks)
    return None if time is None else (time, scales[time])


def clock_scale(time: Column, values: Column) -> float:
    """Seconds per unit of a time column beside RR intervals. 0 for a mere count of beats."""
    if time.time_unit:
        return SECONDS[time.time_unit]
    unit = intervals.infer_unit(values.head)
    if not unit or not len(time.steps):
        return 0.0
    ratio = _mean_step(time) / (np.median(values.head[values.head > 0]) * SECONDS[unit])
    if (scale := epoch_scale(float(np.nanmin(time.head)))) and 0.01 < ratio * scale < 100:
        return scale
    counts_beats = (time.steps == 1).all() and role_of(time.channel.name) != "time"
    return 0.0 if counts_beats else next((s for s in SCALES if 0.15 < ratio * s < 4), 0.0)


def is_one_wrapped_signal(signals: list[Column]) -> bool:
    """Whether unnamed columns are one signal, several samples to a row: each row carries on from the last."""
    if len(signals) < 4 or any(c.channel.rank != UNNAMED for c in signals) or len(signals[0].head) < 20:
        return False
    table = np.column_stack([column.head for column in signals])
    table = table[np.isfinite(table).all(1) & (np.abs(table) < 1e30).all(1)]
    if len(table) < 20:
        return False
    along, down = np.abs(np.diff(table)).mean(), np.abs(np.diff(table, axis=0)).mean()
    turning = np.abs(table[1:, 0] - table[:-1, -1]).mean()
    return bool(max(along, turning) < 0.6 * down and turning < 2 * along)


def _steps(values: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.diff(values[np.isfinite(values)])


def _mean_step(time: Column) -> float:
    """The mean step, leaving out breaks."""
    return float(np.mean(np.sort(time.steps)[: len(time.steps) * 19 // 20 + 1]))
