"""The twin of `VentricularRhythms`: its filters, and its rules."""

from functools import cached_property

import numpy as np
from torch import Tensor

from afnet.beats.series import Beats
from afnet.beats.ventricular.detector import (
    CONDUCTED_LOGIT,
    CONDUCTED_RADIUS,
    CONDUCTED_RR,
    CONDUCTED_SHARE,
    FASTEST_CONDUCTED,
    HOLD_CELLS,
    HOLD_LOGIT,
    KIND_RADIUS,
    LONGEST_VT_RR,
    SURE_LOGIT,
    SURE_V,
    SUSTAINED_LOGIT,
    SUSTAINED_RADIUS,
    VentricularCells,
    VentricularRhythms,
)
from afnet.beats.ventricular.waveform import CELL
from afnet.compiled.basics.jit import Column, Filter, Floats, Ints, Mask, f32, kernel
from afnet.compiled.basics.layers import filter_of, filtered
from afnet.compiled.basics.records import RecordBeats, RecordSignal, padded, record_beats, record_signals
from afnet.compiled.basics.statistics import moving_max, moving_mean
from afnet.compiled.beats.ventricular.network import Network
from afnet.signal.filters import ShortFilter
from afnet.signal.repair import RepairedSignal


@kernel
def intact_cells(
    ecg: Floats, intact: Mask, length: int, up: int, down: int, block: int
) -> tuple[np.ndarray, np.ndarray]:
    """Whole cells of the filtered signal, zero in damage and padding, and which cells hold a signal."""
    cells = (len(ecg) + CELL - 1) // CELL
    out, has_signal = np.zeros(cells * CELL, np.float32), np.zeros(cells, np.float32)
    number = 0
    for i in range((length * up + down - 1) // down):
        while (number + 1) * up * block <= i * down:
            number += 1
        if intact[number] and ecg[i] != 0:
            out[i], has_signal[i // CELL] = ecg[i], 1
    return out, moving_max(has_signal, -2, 2)


@kernel
def cells_by_beats(
    positions: Ints, cell: Ints, joined: Mask, p_v: Column, present: int, cells: int, fs: float
) -> tuple[np.ndarray, np.ndarray]:
    """The masks of `cells_in_runs` and `conducted_cells`."""
    in_run, conducted = np.zeros(cells, np.bool_), np.empty(cells, np.bool_)
    counts, fast_run = np.zeros((3, cells), np.float32), 0
    counts[2, :present] = 1
    for i in range(len(joined)):
        rr = f32(positions[i + 1] - positions[i]) / f32(fs)
        is_fast = joined[i] and min(p_v[i], p_v[i + 1]) > f32(SURE_V) and rr < f32(LONGEST_VT_RR)
        fast_run = fast_run + 1 if is_fast else 0
        if fast_run >= 2:
            in_run[cell[i - 1] : cell[i + 1] + 1] = True
        if joined[i] and max(p_v[i], p_v[i + 1]) < 0.5 and f32(CONDUCTED_RR[0]) < rr < f32(CONDUCTED_RR[1]):
            counts[0, cell[i]] += 1
            counts[1, cell[i] : cell[i + 1]] = 1
    count, time = moving_mean(counts[0], CONDUCTED_RADIUS), moving_mean(counts[1], CONDUCTED_RADIUS)
    window = moving_mean(counts[2], CONDUCTED_RADIUS)
    for i in range(cells):
        conducted[i] = (
            time[i] > f32(CONDUCTED_SHARE) * window[i] and count[i] < f32(FASTEST_CONDUCTED) * time[i]
        )
    return in_run, conducted


@kernel
def named_cells(logit: Floats, in_run: Mask, usable: Mask) -> np.ndarray:
    cells = len(logit)
    excess, named = np.empty(cells, np.float32), np.zeros(cells, np.bool_)
    for i in range(cells):
        excess[i] = (logit[i] - HOLD_LOGIT) * usable[i]
    excess = moving_mean(excess, SUSTAINED_RADIUS)
    for first, step in ((0, 1), (cells - 1, -1)):
        held = 0  # the cells that the last onset can still name
        for i in range(first, first + step * cells, step):
            is_high = logit[i] > HOLD_LOGIT
            if not (usable[i] and (is_high or in_run[i])):
                held = 0
            elif is_high and (logit[i] > SURE_LOGIT or in_run[i] or excess[i] > SUSTAINED_LOGIT - HOLD_LOGIT):
                held = HOLD_CELLS + 1
            named[i] |= held > 0
            held -= 1
    return named


class Twin(VentricularRhythms):
    @cached_property
    def constants(self) -> tuple[Filter, Filter, Network]:
        band_pass = ShortFilter(self.make_waveform.band_pass.taps)
        network = Network({name: getattr(self, name) for name in self.names})
        return filter_of(self.make_waveform.resample), filter_of(band_pass), network

    def forward(self, signal: RepairedSignal, beats: Beats, types: Tensor) -> VentricularCells:
        records = zip(record_signals(signal), record_beats(beats), types.numpy()[..., 2], strict=True)
        by_name = zip(*(self._cells(*record, signal.block, beats.fs) for record in records), strict=True)
        resample = self.make_waveform.resample
        cells = -(-signal.ecg.shape[1] * resample.up // (resample.down * CELL))
        return VentricularCells(*(padded(rows, cells) for rows in by_name))

    def _cells(
        self, signal: RecordSignal, beats: RecordBeats, p_v: np.ndarray, block: int, fs: float
    ) -> tuple[np.ndarray, ...]:
        (resample, band_pass, network), (positions, joined) = self.constants, beats
        up, down = self.make_waveform.resample.up, self.make_waveform.resample.down
        ecg = filtered(filtered(signal.ecg, *resample), *band_pass)
        ecg, has_signal = intact_cells(ecg, signal.intact, signal.length, up, down, block)
        cells, present = len(has_signal), -(-signal.length * up // (down * CELL))
        logits, usable = np.zeros((2, cells), np.float32), has_signal > 0
        logits[:, :present], usable[present:] = network(ecg, present).T, False
        logit = moving_mean(logits[0], 1)
        in_run, conducted = cells_by_beats(
            positions, positions * up // (CELL * down), joined, p_v, present, cells, fs
        )
        named = named_cells(np.where(conducted, np.minimum(logit, CONDUCTED_LOGIT), logit), in_run, usable)
        return named, named & (moving_mean(logits[1] * named, KIND_RADIUS) > 0), logit, in_run
