"""Read a table whose header gives the rate and channels, and whose rows are packets that may get lost."""

import logging
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from afnet.errors import AfnetError
from afnet.io.channels import Channel
from afnet.io.consistency import warn_if_duration_differs
from afnet.io.contents import Samples, Segments, Track
from afnet.io.formats.text.layout import Layout
from afnet.io.formats.text.table import preview_column, preview_rows, read_columns
from afnet.io.lead_selection import PREVIEW_EXCERPTS
from afnet.io.limits import check_duration, check_rate
from afnet.io.sample_times import LONGEST_DELIVERY_SECONDS, epoch_scale

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class DeviceColumn:
    """A value in the channel's unit is `(cell - zero) * gain`. `count` is the header's, if it has one."""

    position: int
    channel: Channel
    gain: float = 1.0
    zero: float = 0.0
    count: int | None = None


@dataclass(frozen=True)
class DeviceTable:
    """`counter` is the column that numbers the packets, and `stamp` that of their times of arrival."""

    layout: Layout
    fs: float
    counter: int | None = None
    stamp: int | None = None

    def tracks(self, columns: list[DeviceColumn]) -> list[Track]:
        check_rate(self.layout.path, self.fs)
        kinds = self.layout.kinds
        if any(c.position >= len(kinds) or kinds[c.position] not in ("number", "missing") for c in columns):
            raise AfnetError(
                f"{self.layout.path}: its rows lack channels that its header names. Export it again."
            )
        rows = cache(partial(preview_rows, self.layout, PREVIEW_EXCERPTS))

        def preview(column: DeviceColumn) -> list[np.ndarray]:
            return [excerpt * column.gain for excerpt in preview_column(rows, column.position)]

        return [Track(c.channel, partial(self._load, c), partial(preview, c)) for c in columns]

    def _load(self, column: DeviceColumn) -> Samples:
        path = self.layout.path
        clocks = {at: "d" for at in (self.counter, self.stamp) if at is not None and at != column.position}
        wanted = {column.position: "f"} | clocks
        read = dict(zip(wanted, read_columns(self.layout, wanted, gaps="none"), strict=True))
        values = read[column.position]
        if not np.isfinite(values).any():
            raise AfnetError(f"{path}: the column that is to hold its ECG is empty.")
        with np.errstate(all="ignore"):
            if column.zero and (values % 1 > 0).any():
                raise AfnetError(
                    f"{path}: has fractions in place of counts. Give afnet the export as it came."
                )
            values -= np.float32(column.zero)
            values *= np.float32(column.gain)
        if column.count is not None and column.count != len(values):
            if np.count_nonzero(np.isfinite(values)) < 0.9 * len(values):
                raise AfnetError(f"{path}: this channel is slower than the others. Export it on its own.")
            logger.warning(
                "%s: its header counts %d samples, but it holds %d", path, column.count, len(values)
            )
        if not clocks or len(values) < 2:
            return Samples.of(self.fs, values)
        missing = (
            _lost_by_counter(read[self.counter]) if self.counter in clocks else np.zeros(len(values) - 1)
        )
        if self.stamp in clocks:
            missing += self._lost_in_pauses(read[self.stamp], missing)
        check_duration(path, float(missing.sum()) / self.fs)
        after = np.flatnonzero(missing)
        return Samples.of(self.fs, values, Segments.around_gaps(len(values), after + 1, missing[after]))

    def _lost_in_pauses(self, stamps: np.ndarray, skipped: np.ndarray) -> np.ndarray:
        """Count the samples lost in pauses so long that the counter wrapped. Late packets are no loss."""
        lost = np.zeros(len(skipped))
        scale = 1.0 if self.layout.kinds[self.stamp or 0] == "clock" else epoch_scale(float(stamps[0]))
        if scale is None or not np.isfinite(stamps).all():
            return lost
        counted = np.append(0, np.cumsum(skipped + 1)) / self.fs
        lag, window = (stamps - stamps[0]) * scale - counted, round(2 * self.fs)
        last_gap = 0
        for row in (np.flatnonzero(np.diff(lag) > LONGEST_DELIVERY_SECONDS / 2) + 1).tolist():
            lasting = lag[row : row + 5 * window].min() - lag[max(last_gap, row - window) : row].min()
            if lasting > LONGEST_DELIVERY_SECONDS / 2 and row + window < len(lag):
                lost[row - 1], last_gap = np.rint(lasting * self.fs), row
        warn_if_duration_differs(
            self.layout.path, float(lag[-1] + counted[-1]), float(counted[-1] + lost.sum() / self.fs)
        )
        return lost


def _lost_by_counter(counter: np.ndarray) -> np.ndarray:
    """The samples lost before each later row, by a counter that wraps round. 0, if it keeps no rule."""
    with np.errstate(all="ignore"):
        steps = np.diff(counter)
        step = np.median(np.nan_to_num(steps))
        if not step > 0 or np.mean(steps == step) < 0.8:
            return np.zeros(len(steps))
        wraps = steps < 0
        skipped = np.rint(np.where(wraps, steps + np.ptp(counter) + step, steps) / step) - 1
    # Boards differ in whether they begin again at 0 or 1.
    return np.where((skipped > wraps) & np.isfinite(skipped), skipped, 0)
