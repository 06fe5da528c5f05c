"""The twins of `AlignBeats` and `CancelBeats`."""

from functools import cached_property

import numpy as np
import torch

from afnet.compiled.basics.elementary import clip
from afnet.compiled.basics.jit import Floats, Floats2, Ints, Mask, f32, kernel
from afnet.compiled.basics.layers import array, sampled
from afnet.compiled.basics.records import padded, record_beats, record_signals
from afnet.compiled.basics.shapes import ranges
from afnet.compiled.basics.statistics import median, row_medians
from afnet.compiled.features.long_filter import WholeRecordFilter
from afnet.features.family import Strips
from afnet.features.shape.waveform import CancelBeats, Cancelled
from afnet.features.stages.alignment import AFTER, BEFORE, QRS, RATE, AlignBeats, AlignedBeats, span

BASELINE, QRS_ONSET, FAR_SECONDS = span(-0.26, 0.15), f32(CancelBeats.QRS_ONSET), f32(9)


class AlignTwin(AlignBeats):
    @cached_property
    def constants(self) -> tuple[WholeRecordFilter, np.ndarray]:
        return WholeRecordFilter(self.filter.taps), array(self.offsets)

    def forward(self, strips: Strips) -> AlignedBeats:
        (band_pass, offsets), signals = (
            self.constants,
            [record.ecg for record in record_signals(strips.signal)],
        )
        signal, rows = band_pass(signals, list(map(len, signals)), strips.signal.ecg.shape[1]), []
        medians, gains = (
            np.zeros((len(signal), BEFORE + AFTER), np.float32),
            np.zeros((len(signal), 1), np.float32),
        )
        for ecg, (positions, _), typical, gain in zip(
            signal, record_beats(strips.beats), medians, gains, strict=True
        ):
            beats = sampled(ecg, positions, offsets)
            if len(beats):
                beats -= row_medians(beats[:, BASELINE])[:, None]
                typical[:] = row_medians(beats.T)
                if (height := median(ranges(beats[:, QRS]))) > 1e-38:
                    gain[:] = f32(1 if typical[QRS].max() + typical[QRS].min() >= 0 else -1) / height
            rows.append(beats * gain)
        signal *= gains
        beats_batch = padded(rows, strips.beats.valid.shape[1])
        return AlignedBeats(
            torch.from_numpy(signal), beats_batch, torch.from_numpy(medians * gains), torch.from_numpy(gains)
        )


@kernel
def cancel(
    ecg: Floats,
    positions: Ints,
    typical: Floats,
    intact: Mask,
    length: int,
    block: int,
    stride: int,
    fs: float,
    out: Floats2,
    interval: Ints,
    intact_out: Mask,
) -> None:
    """Fill the signal, the residual and the time to the nearest beat in `out`, and the last two arrays."""
    beat, number = -1, 0
    for step in range(len(interval)):
        sample = step * stride
        while beat + 1 < len(positions) and positions[beat + 1] <= sample:
            beat += 1
        number += sample >= (number + 1) * block
        since = f32(sample - positions[beat]) / f32(fs) if beat >= 0 else FAR_SECONDS
        until = f32(positions[beat + 1] - sample) / f32(fs) if beat + 1 < len(positions) else FAR_SECONDS
        offset, residual = (-until if until <= QRS_ONSET else since) * f32(RATE), ecg[sample]
        if offset < AFTER - 1:
            below = np.floor(offset)
            left, right = typical[int(below) + BEFORE], typical[int(below) + BEFORE + 1]
            fade = clip((f32(AFTER - 1) - offset) / f32(8), f32(0), f32(1))
            residual -= fade * (left + (right - left) * (offset - below))
        out[0, step], out[1, step], out[2, step] = ecg[sample], residual, min(since, until)
        interval[step], intact_out[step] = beat, intact[number] & (sample < length)


class CancelTwin(CancelBeats):
    def forward(self, strips: Strips) -> Cancelled:
        aligned, signal = strips.once(self.align), strips.signal
        ecg, medians, blocks = aligned.signal.numpy(), aligned.median.numpy(), signal.intact.numpy()
        batch, steps = len(ecg), -(-ecg.shape[1] // self.stride)
        out = np.empty((batch, 3, steps), np.float32)
        interval, intact = np.empty((batch, steps), np.int64), np.empty((batch, steps), bool)
        for row, (beats, length) in enumerate(
            zip(record_beats(strips.beats), signal.lengths.tolist(), strict=True)
        ):
            grid = length, signal.block, self.stride, self.fs
            cancel(
                ecg[row],
                beats.positions,
                medians[row],
                blocks[row],
                *grid,
                out[row],
                interval[row],
                intact[row],
            )
        return Cancelled(*map(torch.from_numpy, (*out.swapaxes(0, 1), interval, intact)))
