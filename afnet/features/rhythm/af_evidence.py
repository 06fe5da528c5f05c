"""AF evidence from the Lorenz plot of interval changes. Public sources mark it as patented."""

import numpy as np
import torch
from torch import Tensor

from afnet.beats.series import differences
from afnet.beats.timing import samples_under, samples_within, time_bins
from afnet.features.family import FeatureFamily, Strips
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
    return np.select([fits for fits, _ in rules], [segment for _, segment in rules], corners)


class AfEvidence(FeatureFamily):
    """Occupied bins away from the centre, less points at the origin, less twice the evidence of ectopy.

    That evidence is the surplus of points over occupied bins in the segments that premature beats fill,
    less the surplus in the opposite ones. It is a count, so compare only windows of like length.
    """

    columns = ("afev",)
    needs_waveform = False

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        segment = grid_segments().ravel()
        ectopy = np.isin(segment, ECTOPIC_SEGMENTS).astype(float) - np.isin(segment, OPPOSITE_SEGMENTS)
        self.per_point, self.per_bin = constant(-2 * ectopy), constant((segment > 0) + 2 * ectopy)

    def forward(self, strips: Strips) -> Tensor:
        rr = strips.beats.intervals.float()
        change, paired = differences(rr, strips.beats.joined)
        fast = rr[:, 1:].minimum(rr[:, :-1]) <= samples_under(500, self.fs)
        slow = rr[:, 1:].maximum(rr[:, :-1]) > samples_within(1000, self.fs)
        # Changes count double at fast rates and half at slow ones. In half samples they stay whole.
        change, fs = change * torch.where(fast, 4.0, torch.where(slow, 1.0, 2.0)), 2 * self.fs
        size, point = change[:, 1:].abs().maximum(change[:, :-1].abs()), paired[:, 1:] & paired[:, :-1]
        at_origin = (point & (size <= samples_within(ORIGIN_MS, fs))).sum(1)
        kept = (point & (size <= samples_within(FARTHEST_MS, fs))).float()

        line = (time_bins(change, BIN_MS, fs) + GRID // 2).clamp(0, GRID - 1).long()
        empty = torch.zeros_like(rr[:, :1]).expand(-1, GRID**2)
        counts = empty.scatter_add(1, line[:, 1:] * GRID + line[:, :-1], kept)
        evidence = counts @ self.per_point + counts.clamp(max=1) @ self.per_bin - at_origin
        return torch.where(point.any(1), evidence, torch.nan)[:, None]
