"""Read a table whose header gives the rate and channels, and whose rows are packets that may get lost."""

import logging
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from afnet.errors import AfnetError
from afnet.io.channels import Channel
from afnet.io.consistency import MISCOUNTED, warn_if_duration_differs
from afnet.io.contents import Samples, Segments, Track
from afnet.io.formats.text.layout import Layout
from afnet.io.formats.text.table import preview_column, preview_rows, read_columns
from afnet.io.lead_selection import PREVIEW_EXCERPTS
from afnet.io.limits import check_duration, check_rate
from afnet.io.sample_times import LONGEST_DELIVERY_SECONDS, epoch_scale, lasting_delays

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class DeviceColumn:
    """A value in the channel's unit is `(cell - zero) * gain`. `count` is the header's, if it has one."""

    position: int
    channel: Channel
    gain: float = 1.0
    zero: float = 0.0
    count: int = 0


@dataclass(frozen=True)
class DeviceTable:
    """Column `counter` numbers the packets and column `stamp` times them, or `blocks` gives the gaps."""

    layout: Layout
    fs: float
    counter: int | None = None
    stamp: int | None = None
    blocks: Segments | None = None

    def tracks(self, columns: list[DeviceColumn]) -> list[Track]:
        check_rate(self.layout.path, self.fs)
        kinds = self.layout.kinds
        if any(c.position >= len(kinds) or kinds[c.position] not in ("number", "missing") for c in columns):
            raise AfnetError(f"{self.layout.path}: its rows lack channels that its header names.")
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
                raise AfnetError(f"{path}: has fractions in place of counts. Use the export as it came.")
            values -= np.float32(column.zero)
            values *= np.float32(column.gain)
        if column.count and column.count != len(values):
            if np.count_nonzero(np.isfinite(values)) < 0.9 * len(values):
                raise AfnetError(f"{path}: this channel is slower than the others. Export it on its own.")
            logger.warning(MISCOUNTED, path, column.count, len(values))
        if self.blocks and self.blocks.starts[-1] != len(values):
            raise AfnetError(f"{path}: has lines among its blocks that are no samples. Export it again.")
        if not clocks or len(values) < 2:
            return Samples.of(self.fs, values, self.blocks)
        missing = _lost_by_counter(read[self.counter] if self.counter in clocks else np.zeros(len(values)))
        if self.stamp in clocks:
            missing = self._lost_by_clock(read[self.stamp], missing)
        check_duration(path, float(missing.sum()) / self.fs)
        after = np.flatnonzero(missing)
        return Samples.of(self.fs, values, Segments.around_gaps(len(values), after + 1, missing[after]))

    def _lost_by_clock(self, stamps: np.ndarray, skipped: np.ndarray) -> np.ndarray:
        """Correct the counter's losses by the clock, which also shows pauses in which the counter wrapped."""
        scale = 1.0 if self.layout.kinds[self.stamp or 0] == "clock" else epoch_scale(float(stamps[0]))
        if scale is None or not np.isfinite(stamps).all():
            return skipped
        spare = (stamps[-1] - stamps[0]) * scale - len(skipped) / self.fs
        lost = skipped * (skipped.sum() / self.fs < 2 * abs(spare) + 1)  # unless the clock leaves no time
        counted = np.append(0, np.cumsum(lost + 1)) / self.fs
        lag, window = (stamps - stamps[0]) * scale - counted, round(2 * self.fs)
        pauses = lasting_delays(lag, LONGEST_DELIVERY_SECONDS / 2, window, 5 * window)[1:-window]
        lost[: len(pauses)] += np.rint(pauses * self.fs)
        warn_if_duration_differs(self.layout.path, lag[-1] + counted[-1], (lost + 1).sum() / self.fs)
        return lost


def _lost_by_counter(counter: np.ndarray) -> np.ndarray:
    """The samples lost before each later row, by a counter that wraps round. 0, if it keeps no rule."""
    with np.errstate(all="ignore"):
        steps = np.diff(counter)
        step = np.median(np.nan_to_num(steps))
        if not step > 0 or np.mean(steps == step) < 0.8:
            return np.zeros(len(steps))
        regular = steps == step
        wraps, cycle = steps < 0, (counter[1:][regular].max() - counter[:-1][regular].min()) / step + 1
        skipped = np.rint(steps / step + wraps * cycle) - 1
        for row in np.flatnonzero(skipped).tolist():
            # A counter that soon resumes its old count was only misread, and no sample is lost.
            resumed = np.flatnonzero(np.cumsum(skipped[row : row + 8]) % cycle == 0)
            if skipped[row] and len(resumed):
                skipped[row : row + resumed[0] + 1] = 0
    # Boards differ in whether they begin again at 0 or 1.
    return np.where((skipped > wraps) & np.isfinite(skipped), skipped, 0)
