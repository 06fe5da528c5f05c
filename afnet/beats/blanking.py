"""Pan-Tompkins with spikes blanked before it, and the beats under them imputed after it."""

from dataclasses import replace

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from afnet.beats.pan_tompkins import PanTompkinsDetector
from afnet.beats.series import MIN_SLOTS, Beats
from afnet.signal.batch import blocks, length_mask, steps, take, trim
from afnet.signal.filter_design import moving_average_taps
from afnet.signal.filters import ShortFilter
from afnet.signal.masked import masked_mean, masked_median
from afnet.signal.repair import RepairedSignal

SPIKE_MV = 2.0
WINDOW_BLOCKS = 7  # 0.35 s, for the paper's 100 samples at 300 Hz
FEWEST_PEAKS = 10


class BlankingDetector(nn.Module):
    """Section 9 of Johnston's paper. Of all detectors, only this one depends on the gain.

    A peak is the largest amplitude in 0.35 s. A record with under ten peaks has no beats. Unless its mean
    peak is over 2 mV, whatever exceeds 2 mV is flattened, with 0.15 s on either side. Across each such
    stretch, beats are put one median interval apart.

    Departures: amplitude is measured from a 1 s moving average, and the steep spikes that `Repair` has
    already flattened are imputed too.
    """

    def __init__(self, fs: float) -> None:
        super().__init__()
        self.baseline = ShortFilter(moving_average_taps(round(0.5 * fs)))
        self.detector = PanTompkinsDetector(fs)

    def blanked(self, signal: RepairedSignal) -> RepairedSignal:
        amplitude = (signal.ecg - self.baseline(signal.ecg)).abs().unfold(1, signal.block, signal.block)
        amplitude = amplitude.amax(2) * signal.intact
        peaks = blocks(amplitude, WINDOW_BLOCKS).amax(2)
        over = (amplitude > SPIKE_MV) & (masked_mean(peaks, peaks > 0)[:, None] <= SPIKE_MV)
        around = F.pad(over, (WINDOW_BLOCKS // 2,) * 2).unfold(1, WINDOW_BLOCKS, 1).any(2) & signal.intact
        intact = signal.intact & ~around & ((peaks > 0).sum(1, keepdim=True) >= FEWEST_PEAKS)
        signal = replace(signal, intact=intact, spiked=signal.spiked | around)
        return replace(signal, ecg=signal.zero_damage(F.pad(signal.ecg.diff(), (1, 0)), 1).cumsum(1))

    def forward(self, signal: RepairedSignal) -> Beats:
        signal = self.blanked(signal)
        return impute_beats(self.detector(signal), signal)


def impute_beats(beats: Beats, signal: RepairedSignal) -> Beats:
    """Fill each interval whose only damage is a spike with as many median intervals as fit it best."""
    usual = masked_median(beats.intervals.float(), beats.joined).nan_to_num(0).long()[:, None]
    lost = take((~signal.intact & ~signal.spiked).cumsum(1), beats.positions // signal.block).diff() > 0
    bridged = beats.valid[:, 1:] & ~beats.joined & ~lost & (usual > 0)
    added = ((beats.positions.diff() + usual // 2) // usual.clamp(min=1) - 1).clamp(min=0) * bridged
    copies = beats.valid + F.pad(added, (0, 1))
    ends: Tensor = copies.cumsum(1)

    room = signal.intact[:, ::2]  # ten slots a second
    slot = steps(room).expand_as(room).contiguous()
    valid, slot = trim(length_mask(slot, ends[:, -1]), slot, at_least=MIN_SLOTS)
    origin = torch.searchsorted(ends, slot.contiguous(), right=True)
    positions = take(beats.positions, origin) + usual * (slot - take(ends - copies, origin))
    joined = take(beats.joined | bridged, origin)[:, :-1] & valid[:, 1:]
    return Beats(positions * valid, valid, joined, beats.fs)
