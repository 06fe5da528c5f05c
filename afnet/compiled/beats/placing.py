"""The twin of `PlaceBeats`, as functions for the detector's twin."""

import numpy as np

from afnet.beats.peaks import PlaceBeats
from afnet.compiled.basics.jit import Floats2, Ints, Mask, f32, kernel

OPPOSITE_WEIGHT = PlaceBeats.OPPOSITE_WEIGHT


@kernel
def place(positions: Ints, deflection: Floats2, search: int, length: int) -> None:
    """Move each position to its largest deflection, in place."""
    sizes, places = np.empty((len(positions), 2), np.float32), np.empty((len(positions), 2), np.int64)
    vote = 0.0
    for beat in range(len(positions)):
        up, down, up_at, down_at = deflection[beat, 0], deflection[beat, 0], 0, 0
        for i in range(2 * search + 1):
            value = deflection[beat, i]
            up_at, down_at = i if value > up else up_at, i if value < down else down_at
            up, down = value if value > up else up, value if value < down else down
        sizes[beat, 0], sizes[beat, 1], places[beat, 0], places[beat, 1] = up, -down, up_at, down_at
        vote += (up + down) / max(up - down, f32(1e-12))
    for beat in range(len(positions)):
        up, down = sizes[beat, 0], sizes[beat, 1]
        take_up = up >= OPPOSITE_WEIGHT * down if vote >= 0 else OPPOSITE_WEIGHT * up > down
        positions[beat] = max(min(positions[beat] + places[beat, 1 - take_up] - search, length - 1), 0)


@kernel
def undamaged_intervals(positions: Ints, intact: Mask, length: int, block: int, fs: float) -> np.ndarray:
    damage_so_far, joined = (
        np.zeros(len(intact) + 1, np.int64),
        np.empty(max(len(positions) - 1, 0), np.bool_),
    )
    for number in range(len(intact)):
        damage_so_far[number + 1] = damage_so_far[number] + (not intact[number])
    for beat in range(len(joined)):
        start = max(positions[beat] - round(0.5 * fs), 0)
        stop = min(positions[beat + 1] + round(0.3 * fs), length - 1)
        joined[beat] = damage_so_far[start // block] == damage_so_far[stop // block + 1]
    return joined
