"""Read a table of delimited text. Its headings and values decide whether it holds a waveform or beats."""

import logging
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from afnet.errors import AfnetError
from afnet.io import intervals
from afnet.io.channels import OTHER_SIGNALS, UNNAMED, Channel
from afnet.io.consistency import MISCOUNTED
from afnet.io.contents import Contents, ReadOptions, Samples, Track
from afnet.io.formats.text.beat_rows import annotated_beats, split_rr_lists
from afnet.io.formats.text.cells import count_numbers
from afnet.io.formats.text.clock import start_of_day
from afnet.io.formats.text.columns import (
    Column,
    choose_time,
    clock_of_intervals,
    clock_scale,
    describe_columns,
    is_one_wrapped_signal,
    value_channels,
    value_columns,
)
from afnet.io.formats.text.head import Head
from afnet.io.formats.text.headings import role_of, stated_count, stated_lead, stated_rate, stated_unit
from afnet.io.formats.text.layout import Layout, sniff_layout
from afnet.io.formats.text.table import preview_column, preview_rows, read_columns
from afnet.io.lead_selection import PREVIEW_EXCERPTS
from afnet.io.rates import RR_HINT, RateMismatch, missing_rate_error, resolve_rate
from afnet.io.recording import BeatSeries
from afnet.io.sample_times import rate_and_segments
from afnet.io.units import MILLIVOLTS, SECONDS, parse_unit

logger = logging.getLogger(__name__)

FORMAT = "text"
LONGEST_SAMPLE_STEP = 0.1  # seconds; rows further apart are beats
MOST_NUMBERS_IN_CELL = 7
NAMES_A_CHANNEL = re.compile(r"(lead|ch(annel)?|kanal|ableitung|sensor|signal|variable)[ _]?(id|name|no)?")


def read_table(head: Head, options: ReadOptions) -> Contents:
    path, layout = head.path, split_rr_lists(sniff_layout(head))
    columns = describe_columns(layout, options.lead)
    if listing := annotated_beats(layout, columns):
        layout = listing
        columns = [column for column in describe_columns(layout, None) if column.role in ("time", "counter")]
    _refuse_lists(layout, columns)
    time = choose_time(columns)
    unused = set(range(len(layout.kinds))) - {column.position for column in value_columns(columns)}
    if time is None and any(role_of(layout.headings[i]) == "time" for i in unused):
        logger.warning("%s: its time column cannot be read, so a jump in time would go unseen", path)
    unit = parse_unit(options.unit or "") or ""
    table = _Reader(layout, columns, time, options, unit if unit in SECONDS else "")
    starts = (start_of_day(layout.rows[0][column.position]) for column in columns if column.is_clock)
    contents = partial(Contents, path, FORMAT, start_s_of_day=next(starts, None))

    if not value_columns(columns):
        blank = next((column for column in columns if column.role == "blank"), None)
        if blank is None or table.beat_scale():
            channel = Channel("beat times", time.time_unit if time else "", is_other=True)
            return contents([Track(channel, table.read_beat_times)], default=0)
        columns = [replace(column, role="signal") if column is blank else column for column in columns]
    values, channels = value_columns(columns), value_channels(columns)
    if (overall := stated_unit(layout.preamble)) and not table.interval_unit:
        channels = [c if c.unit or c.is_other else replace(c, unit=overall) for c in channels]
    if is_one_wrapped_signal(values):
        if options.lead is None:
            logger.info("%s: reading its %d columns as one signal, row by row", path, len(values))
            track = Track(Channel("", channels[0].unit), partial(table.read_waveform, values))
            return contents([track])
        logger.warning("%s: its columns look like one signal that runs along the rows", path)
    if len(channels) == 1 and (lead := stated_lead(layout.preamble)) and not channels[0].is_other:
        channels = [replace(channels[0], name=channels[0].name or lead, alias=lead)]

    rows = cache(partial(preview_rows, layout, PREVIEW_EXCERPTS))
    tracks = [
        Track(channel, partial(table.load, column), partial(preview_column, rows, column.position))
        for column, channel in zip(values, channels, strict=True)
    ]
    named_intervals = [i for i, column in enumerate(values) if column.role == "interval"]
    if not named_intervals or any(c.channel.rank < UNNAMED or c.channel.unit in MILLIVOLTS for c in values):
        _refuse_long_table(layout, values, rows)
        return contents(tracks)
    if len(named_intervals) > 1 and options.lead is None:
        logger.info("%s: using its first RR column (--lead chooses another)", path)
    return contents(tracks, default=named_intervals[0])


def _refuse_long_table(
    layout: Layout, values: list[Column], runs: Callable[[], list[list[list[str]]]]
) -> None:
    """Refuse a table in which one column says which channel the value in another belongs to."""
    for at, heading in enumerate(layout.headings):
        by_heading = NAMES_A_CHANNEL.fullmatch(heading.lower()) and any(c.position != at for c in values)
        if by_heading or layout.kinds[at] == "text":
            counts = Counter(cells[at] for rows in runs() for cells in rows)
            names = [name for name, count in counts.items() if name and count >= 10 and len(counts) <= 32]
            leads = sum(Channel(name).rank < UNNAMED for name in names)
            others = sum(bool(OTHER_SIGNALS.fullmatch(name.lower())) for name in names)
            if len(names) > 1 and (by_heading or leads > 1 or (leads and others)):
                raise AfnetError(f"{layout.path}: its rows are of {len(names)} channels. Give each a column.")


def _refuse_lists(layout: Layout, columns: list[Column]) -> None:
    """Refuse a table whose samples are lists in cells. Another column would be mistaken for the ECG."""
    numeric = [column for column in columns if layout.kinds[column.position] == "number"]
    if any(column.channel.rank < UNNAMED or column.role == "interval" for column in numeric):
        return
    for position, kind in enumerate(layout.kinds):
        counts = (count_numbers(cells[position]) for cells in layout.rows[:20])
        if kind == "text" and min(counts) > MOST_NUMBERS_IN_CELL:
            raise AfnetError(f"{layout.path}: has a list of numbers in each row. Save one sample to a row.")


@dataclass(frozen=True, eq=False)
class _Reader:
    layout: Layout
    columns: list[Column]
    time: Column | None
    options: ReadOptions
    interval_unit: str

    @property
    def fs(self) -> float | None:
        rate = stated_rate(self.layout.preamble)
        return self.options.fs if rate is None else resolve_rate(self.layout.path, rate, self.options.fs)

    def load(self, column: Column) -> Samples | BeatSeries:
        path, unit = self.layout.path, self.options.unit
        in_volts = parse_unit(unit or "") in MILLIVOLTS
        by_unit = self.interval_unit and column.channel.rank >= UNNAMED
        if by_unit or (column.role == "interval" and not in_volts):
            return self._read_intervals(column)
        if self._is_unlabelled(column) and intervals.looks_like_rr_intervals(column.head):
            if self.fs is None and unit is None and self._rows_may_be_beats(column):
                logger.info("%s: reading its values as RR intervals (--fs reads them as a waveform)", path)
                return self._read_intervals(column)
            if self.time is None:
                logger.warning("%s: read as a waveform, but looks like RR intervals", path)
        return self.read_waveform([column])

    def beat_scale(self) -> float:
        if (time := self.time) is None:
            return 0.0
        unit = "s" if time.is_clock else self.interval_unit or time.time_unit
        fs = None if role_of(time.channel.name) == "time" else self.fs
        return intervals.beat_time_scale(time.head, unit, fs)

    def read_beat_times(self) -> BeatSeries:
        if self.time is None or not (scale := self.beat_scale()):
            hint = "Name that column ecg or rr. For beats, give --fs with sample numbers, or --unit s or ms."
            raise AfnetError(f"{self.layout.path}: has times, but no column of ECG or RR intervals. {hint}")
        (times,) = read_columns(self.layout, {self.time.position: "d"}, gaps="none")
        of_day = start_of_day(self.layout.rows[0][self.time.position]) is not None
        return intervals.from_beat_column(self.layout.path, times * scale, is_clock=of_day)

    def read_waveform(self, columns: list[Column]) -> Samples:
        """Read a column as a waveform. Several columns are read as one signal that runs along the rows."""
        layout, time, fs = self.layout, self.time, self.fs
        wanted = dict.fromkeys((column.position for column in columns), "f")
        if time is None:
            if fs is None:
                may_be_rr = self._is_unlabelled(columns[0]) and intervals.infer_unit(columns[0].head)
                raise missing_rate_error(layout.path, RR_HINT if may_be_rr and not self.options.unit else "")
            # In a table of one column, a blank line is how a spreadsheet saves an empty cell.
            blank_is_cell = len(layout.kinds) == 1 and not layout.double_spaced
            values = _interleave(read_columns(layout, wanted, gaps="lines" if blank_is_cell else "marked"))
            self._check_count(values)
            return Samples.of(fs, values)

        is_sparse = len(time.steps) < 3  # then a row of empty cells is a missing sample
        wanted[time.position] = "d"
        *read, times = read_columns(layout, wanted, gaps="marked" if is_sparse else "none")
        values = _interleave(read)
        if len(columns) > 1:
            times = _interleave([times, *[np.full(len(times), np.nan)] * (len(columns) - 1)], trim=False)
            times = times[: len(values)]
        known = np.isfinite(values)
        # Beside a faster signal, a slower one has a value only in every few rows.
        if known.sum() > 2 and np.sum(known[1:] & known[:-1]) < 0.05 * known.sum():
            values, times = values[known], times[known]
        self._check_count(values)
        try:
            rate, segments = rate_and_segments(layout.path, times, time.time_unit, fs)
        except RateMismatch as error:
            if stated_rate(layout.preamble) is None:
                raise
            message = f"{layout.path}: its header states {fs:g} Hz, but its times run at another rate."
            raise AfnetError(f"{message} Remove whichever is wrong.") from error
        return Samples.of(rate, values, segments, "" if time.time_unit or fs else "its time column")

    def _check_count(self, values: np.ndarray) -> None:
        path, empty = self.layout.path, np.count_nonzero(np.isnan(values))
        if (count := stated_count(self.layout.preamble)) and abs(count - len(values)) > 0.01 * count:
            logger.warning(MISCOUNTED, path, count, len(values))
        if empty == len(values):
            raise AfnetError(f"{path}: the column that is to hold its ECG is empty.")
        if 2 * empty >= len(values):
            logger.warning("%s: %.0f%% of its ECG's cells are empty", path, 100 * empty / len(values))

    def _is_unlabelled(self, column: Column) -> bool:
        has_unit = column.channel.unit or stated_unit(self.layout.preamble)
        return column.channel.rank == UNNAMED and not has_unit

    def _rows_may_be_beats(self, values: Column) -> bool:
        time = self.time
        if time is None or not len(time.steps):
            return True
        step = float(np.mean(np.sort(time.steps)[: len(time.steps) * 9 // 10 + 1]))
        if scale := clock_scale(time, values):
            return step * scale > LONGEST_SAMPLE_STEP
        return step == 1

    def _read_intervals(self, column: Column) -> BeatSeries:
        layout = self.layout
        time, scale = clock_of_intervals(self.columns, column) or (None, 0.0)
        wanted = {column.position: "d"} | ({time.position: "d"} if time else {})
        values, *clock = read_columns(layout, wanted, gaps="marked" if len(layout.kinds) == 1 else "none")
        unit = self.interval_unit or column.time_unit
        return intervals.from_intervals(layout.path, values, unit, clock[0] * scale if clock else None)


def _interleave(columns: list[np.ndarray], *, trim: bool = True) -> np.ndarray:
    """Join columns into one signal, row by row. `trim` drops the empty cells of a short last row."""
    if len(columns) == 1:
        return columns[0]
    values = np.column_stack(columns).ravel()
    return values[: len(values) - int(np.argmax(np.isfinite(values[::-1])))] if trim else values
