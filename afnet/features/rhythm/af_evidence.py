"""AF evidence from the Lorenz plot of interval changes. Public sources mark it as patented."""

import numpy as np
import torch

from afnet.beats.series import differences
from afnet.beats.timing import samples_under, samples_within, time_bins
from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.signal.filters import constant

GRID, BIN_MS = 30, 40
ORIGIN_MS, FARTHEST_MS = 20, 1500
ECTOPIC_SEGMENTS, OPPOSITE_SEGMENTS = (1, 2, 3, 4, 5, 6, 10), (7, 8, 12)


def grid_segments() -> np.ndarray:
    """(30, 30): the segment, 0 to 12, that each bin belongs to."""
    row, column = np.indices((GRID, GRID))
    row_low, column_low = row < GRID // 2, column < GRID // 2
    row_off, column_off = abs(row - 14.5), abs(column - 14.5)
    rules: list[tuple[np.ndarray, np.ndarray | int]] = [
        (np.hypot(row_off, column_off) < 2, 0),
        (abs(row - column) <= 2, np.where(row_low, 10, 12)),
        (abs(row + column - 29) <= 2, np.where(row_low, 9, 11)),
        (column_off < 2, np.where(row_low, 5, 7)),
        (row_off < 2, np.where(column_low, 6, 8)),
    ]
    corners = np.where(row_low, np.where(column_low, 2, 1), np.where(column_low, 3, 4))
    return np.select([condition for condition, _ in rules], [segment for _, segment in rules], corners)


class AfEvidence(FeatureFamily):
    """AFEv = irregularity evidence - origin count - 2 x PAC evidence.

    Each pair of successive RR differences is a point in a 2-D histogram. Irregularity evidence is the number
    of occupied bins outside the centre. PAC evidence is the excess of points over occupied bins in the
    segments that premature beats fill, minus that excess in the opposite segments. AFEv is a count, so
    compare it only between windows of similar length.

    It is one of the 14 features in Li et al., "Anti-Interference Ability Analysis for Common Atrial
    Fibrillation Features". That paper gives no formula, so this follows public implementations.
    """

    columns = ("afev",)
    needs_waveform = False

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        segment = grid_segments().ravel()
        ectopy = np.isin(segment, ECTOPIC_SEGMENTS).astype(float) - np.isin(segment, OPPOSITE_SEGMENTS)
        self.per_point, self.per_bin = constant(-2 * ectopy), constant((segment > 0) + 2 * ectopy)

    def forward(self, strips: Strips) -> Columns:
        rr = strips.beats.intervals.float()
        change, paired = differences(rr, strips.beats.joined)
        fast = rr[:, 1:].minimum(rr[:, :-1]) <= samples_under(500, self.fs)
        slow = rr[:, 1:].maximum(rr[:, :-1]) > samples_within(1000, self.fs)
        # Differences count double at fast rates and half at slow ones. Half-sample units keep them whole.
        change, fs = change * torch.where(fast, 4.0, torch.where(slow, 1.0, 2.0)), 2 * self.fs
        size, point = change[:, 1:].abs().maximum(change[:, :-1].abs()), paired[:, 1:] & paired[:, :-1]
        at_origin = (point & (size <= samples_within(ORIGIN_MS, fs))).sum(1)
        on_grid = (point & (size <= samples_within(FARTHEST_MS, fs))).float()

        bin_index = (time_bins(change, BIN_MS, fs) + GRID // 2).clamp(0, GRID - 1).long()
        empty = torch.zeros_like(rr[:, :1]).expand(-1, GRID**2)
        counts = empty.scatter_add(1, bin_index[:, 1:] * GRID + bin_index[:, :-1], on_grid)
        evidence = counts @ self.per_point + counts.clamp(max=1) @ self.per_bin - at_origin
        return {"afev": torch.where(point.any(1), evidence, torch.nan)}
