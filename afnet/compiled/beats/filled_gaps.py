"""The twin of `FilledGaps`, with the parts of `BetweenBeats` that it needs."""

from functools import cached_property

import numpy as np
from torch import Tensor

from afnet.beats.series import Beats
from afnet.compiled.basics.jit import Filter, Floats, Floats2, Ints, Mask, f32, kernel
from afnet.compiled.basics.layers import filter_of, filtered, windows
from afnet.compiled.basics.records import RecordBeats, RecordSignal, padded, record_beats, record_signals
from afnet.compiled.basics.statistics import moving_max, moving_mean, rolling_quantile
from afnet.findings.between_beats import FAINT, LEVEL_RADIUS, NEARBY_BEATS
from afnet.findings.filled_gaps import BASELINE_RADIUS, FILLED, FILLING_RADIUS, NOISELESS, STILL, FilledGaps
from afnet.signal.repair import LEVEL_BLOCKS, RepairedSignal

QRS_BLOCKS, BEFORE_BLOCKS, AFTER_BLOCKS = 2, 6, 8  # 0.1, 0.3 and 0.4 s


@kernel
def bends(blocks: Floats2, positions: Ints) -> tuple[np.ndarray, np.ndarray]:
    """Each block's `bend`, and the positions of the clear beats."""
    count, block = blocks.shape
    means, bend = np.zeros(count, np.float32), np.zeros(count, np.float32)
    for number in range(count):
        total = f32(0)
        for i in range(block):
            total += blocks[number, i]
        means[number] = total / f32(block)
    peaks = np.full((count + LEVEL_BLOCKS - 1) // LEVEL_BLOCKS, np.nan, np.float32)
    for i in range(1, count - 1):
        bend[i] = abs((means[i + 1] - means[i]) - (means[i] - means[i - 1]))
        if bend[i] > 0 and not bend[i] <= peaks[i // LEVEL_BLOCKS]:
            peaks[i // LEVEL_BLOCKS] = bend[i]
    large, highest = (
        rolling_quantile(peaks, LEVEL_RADIUS, 0.8, np.nan),
        moving_max(bend, -QRS_BLOCKS, QRS_BLOCKS),
    )
    clear, found = np.empty(len(positions), np.int64), 0
    for position in positions:
        clear[found] = position
        found += highest[position // block] > f32(FAINT) * large[position // block // LEVEL_BLOCKS]
    return bend, clear[:found]


@kernel
def typical(per_beat: Floats, clear: Ints, count: int, block: int, level: float) -> np.ndarray:
    """`BetweenBeats.typical` over `count` blocks, from the values of the clear beats."""
    quantiles = rolling_quantile(per_beat, NEARBY_BEATS, level, np.nan)
    out, beat = np.full(count, np.nan, np.float32), 0
    for number in range(count if len(clear) else 0):
        while beat + 1 < len(clear) and clear[beat + 1] <= number * block:
            beat += 1
        out[number] = quantiles[beat]
    return out


@kernel
def touched(positions: Ints, filled: Mask, block: int) -> np.ndarray:
    out = np.zeros(max(len(positions) - 1, 0), np.bool_)
    for i in range(len(out)):
        for number in range(positions[i] // block + QRS_BLOCKS, positions[i + 1] // block - QRS_BLOCKS):
            out[i] |= filled[number]
    return out


class Twin(FilledGaps):
    @cached_property
    def constants(self) -> Filter:
        return filter_of(self.noise_band)

    def _filled(self, signal: RepairedSignal, beats: Beats) -> tuple[Tensor, Tensor]:
        records = zip(record_signals(signal), record_beats(beats), strict=True)
        blocks, intervals = zip(*(self._of_record(*record, signal.block) for record in records), strict=True)
        return padded(blocks, signal.intact.shape[1]), padded(intervals, beats.joined.shape[1])

    def _of_record(
        self, signal: RecordSignal, beats: RecordBeats, block: int
    ) -> tuple[np.ndarray, np.ndarray]:
        bend, clear = bends(signal.ecg.reshape(-1, block), beats.positions)
        clear_blocks = clear // block

        def at_qrs(x: np.ndarray) -> np.ndarray:
            return typical(moving_max(x, -QRS_BLOCKS, QRS_BLOCKS)[clear_blocks], clear, len(x), block, 0.5)

        filled = moving_mean(bend, FILLING_RADIUS) < STILL * at_qrs(bend)
        filled[max(-(-signal.length // block) - FILLING_RADIUS, 0) :] = False
        if filled.any():
            noise = np.abs(filtered(signal.ecg, *self.constants)).reshape(-1, block).mean(1)
            is_whole = moving_mean(f32(~signal.intact), BASELINE_RADIUS) == 0
            brief = np.where(is_whole, moving_mean(noise, BASELINE_RADIUS), f32(np.nan))
            quietest = np.fmin.reduce(windows(brief, clear_blocks, BEFORE_BLOCKS, AFTER_BLOCKS), 1)
            baseline = typical(quietest, clear, len(noise), block, 0.35)
            filled &= (baseline > NOISELESS * at_qrs(noise)) & (
                moving_mean(noise, FILLING_RADIUS) < FILLED * baseline
            )
            filled = moving_max(f32(filled), -FILLING_RADIUS, FILLING_RADIUS) > 0
        return filled, touched(beats.positions, filled, block)
