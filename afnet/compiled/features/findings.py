"""The twin of the family `Findings`, with the decisions of `FindRhythms` and `located_af` that it needs."""

import numpy as np
from torch import Tensor

from afnet.beats.ventricular.spans import LONGEST_BREAK_CELLS
from afnet.beats.ventricular.waveform import CELL
from afnet.compiled.basics.jit import Floats2, Ints, Mask, Single, f32, kernel
from afnet.compiled.basics.records import record_beats, table
from afnet.features.family import Strips
from afnet.features.rhythm.findings import Findings
from afnet.findings.af.locator import AF_SECONDS, SURE
from afnet.findings.pauses import Gap

CONFIRMED = int(Gap.CONFIRMED)


@kernel
def bridge(mask: Mask, longest: int) -> None:
    """Fill each break of up to `longest` steps, in place."""
    last = -longest - 2
    for i in range(len(mask)):
        if mask[i]:
            if i - last <= longest + 1:
                mask[last:i] = True
            last = i


@kernel
def lengths(
    cells: Mask,
    cell_samples: float,
    middles: Ints,
    positions: Ints,
    joined: Mask,
    gaps: Ints,
    logits: Floats2,
    length: int,
    fs: float,
) -> tuple[Single, ...]:
    """`middles` are the cells in the middle of the RR intervals, and `gaps` is each interval's `Gap`."""
    bridge(cells, LONGEST_BREAK_CELLS)
    ventricular, pause, longest_af, all_af = 0, 0, 0, 0
    for i in range(len(cells)):
        if cells[i]:
            ventricular += min(round((i + 1) * cell_samples), length) - min(round(i * cell_samples), length)
    in_af, run, sure = np.zeros(len(joined) + 1, np.bool_), 0, 0
    for i in range(len(joined)):
        in_af[i] = logits[i, 0] > 0
    bridge(in_af, 2)
    for i in range(len(joined) + 1):
        if in_af[i] and joined[i] and not cells[middles[i]]:
            interval = positions[i + 1] - positions[i]
            run += interval
            sure += interval * (1 / (1 + np.exp(-logits[i, 0])) / (1 + np.exp(-logits[i, 1])) > SURE)
        else:
            if sure >= round(AF_SECONDS * fs):
                longest_af, all_af = max(longest_af, run), all_af + run
            run = sure = 0
        if i < len(joined) and gaps[i] == CONFIRMED and not cells[middles[i]]:
            pause = max(pause, positions[i + 1] - positions[i])
    rate = f32(fs)
    return (
        f32(ventricular) / rate,
        f32(pause) / rate,
        f32(longest_af) / rate,
        f32(all_af) / f32(max(length, 1)),
    )


class Twin(Findings):
    def forward(self, strips: Strips) -> Tensor:  # type: ignore[override]
        find, typed, signal = self.find, strips.once(self.typed), strips.unconditioned_signal
        gaps = find.gaps(signal, strips.beats).numpy()[:, 1:]
        signal, beats = find.filled.as_damage(signal, strips.beats)
        cells = find.ventricular(signal, beats, typed.probabilities).ventricular.numpy()
        logits, grid, rows = find.locate.log_odds(typed).numpy(), find.ventricular.make_waveform, []
        for row, ((positions, joined), length) in enumerate(
            zip(record_beats(beats), signal.lengths.tolist(), strict=True)
        ):
            middles = (positions[1:] + positions[:-1]) // 2 * grid.resample.up // (CELL * grid.resample.down)
            rows.append(
                lengths(
                    cells[row],
                    grid.cell_samples,
                    middles,
                    positions,
                    joined,
                    gaps[row],
                    logits[row],
                    length,
                    self.fs,
                )
            )
        return table(rows)
