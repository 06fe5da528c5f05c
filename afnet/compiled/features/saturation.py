"""The twin of `Saturation`."""

import numpy as np
from torch import Tensor

from afnet.compiled.basics.jit import Floats, Ints, Mask, Single, f32, kernel
from afnet.compiled.basics.records import record_beats, record_signals, table
from afnet.compiled.basics.statistics import median
from afnet.features.family import Strips
from afnet.features.quality.saturation import FLAT, NEAR_RAIL, Saturation


@kernel
def rail_shares(
    ecg: Floats, high: Single, low: Single, steepest: Floats, positions: Ints, joined: Mask, block: int
) -> tuple[Single, ...]:
    """`ecg` holds the record's whole blocks."""
    at_beats, railed_so_far, railed = (
        np.empty(len(positions), np.float32),
        np.empty(len(steepest), np.int64),
        0,
    )
    for beat in range(len(positions)):
        number = positions[beat] // block
        at_beats[beat] = max(steepest[max(number - 1, 0)], steepest[number], steepest[number + 1])
    flat, near, blocks = f32(FLAT) * median(at_beats), f32(NEAR_RAIL) * (high - low), len(ecg) // block
    for number in range(len(steepest)):
        if number < blocks and steepest[number] < flat:
            railed += min(high - ecg[number * block], ecg[number * block] - low) < near
        railed_so_far[number] = railed
    touched, count = 0, 0
    for i in range(len(joined)):
        count += joined[i]
        touched += joined[i] & (
            railed_so_far[positions[i + 1] // block] > railed_so_far[positions[i] // block]
        )
    return f32(railed) / f32(blocks), f32(touched) / f32(count)


class Twin(Saturation):
    def forward(self, strips: Strips) -> Tensor:  # type: ignore[override]
        signal, rows = strips.unconditioned_signal, []
        for record, beats in zip(record_signals(signal), record_beats(strips.beats), strict=True):
            ecg = record.ecg[: record.length // signal.block * signal.block]
            high, low = ecg.max(initial=0), ecg.min(initial=0)  # A repaired signal starts at zero.
            rows.append(rail_shares(ecg, high, low, record.steepest, *beats, signal.block))
        return table(rows)
