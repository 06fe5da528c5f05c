"""Pan-Tompkins detection that first blanks large spikes, and then imputes the beats that they hid."""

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
MIN_PEAKS = 10


class BlankingDetector(nn.Module):
    """The method of Johnston (2019), "Innovative Features for Atrial Fibrillation Detection", section 9.

    This is the only detector that depends on the gain, so it needs the signal in mV.

    A peak is the largest amplitude in 0.35 s, and a record with fewer than ten peaks has no beats. Any
    amplitude over 2 mV is flattened, with 0.15 s on either side, unless the record's mean peak is itself over
    2 mV. Across each flattened stretch, beats are imputed one median interval apart.

    Departures from the paper: amplitude is measured from a 1 s moving average, and beats are also imputed
    under the steep spikes that `Repair` has already flattened.
    """

    def __init__(self, fs: float) -> None:
        super().__init__()
        self.baseline = ShortFilter(moving_average_taps(round(0.5 * fs)))
        self.detector = PanTompkinsDetector(fs)

    def blank_spikes(self, signal: RepairedSignal) -> RepairedSignal:
        amplitude = (signal.ecg - self.baseline(signal.ecg)).abs().unfold(1, signal.block, signal.block)
        amplitude = amplitude.amax(2) * signal.intact
        peaks = blocks(amplitude, WINDOW_BLOCKS).amax(2)
        too_large = (amplitude > SPIKE_MV) & (masked_mean(peaks, peaks > 0)[:, None] <= SPIKE_MV)
        blanked = (
            F.pad(too_large, (WINDOW_BLOCKS // 2,) * 2).unfold(1, WINDOW_BLOCKS, 1).any(2) & signal.intact
        )
        intact = signal.intact & ~blanked & ((peaks > 0).sum(1, keepdim=True) >= MIN_PEAKS)
        signal = replace(signal, intact=intact, spiked=signal.spiked | blanked)
        return replace(signal, ecg=signal.zero_damage(F.pad(signal.ecg.diff(), (1, 0)), 1).cumsum(1))

    def forward(self, signal: RepairedSignal) -> Beats:
        signal = self.blank_spikes(signal)
        return impute_beats(self.detector(signal), signal)


def impute_beats(beats: Beats, signal: RepairedSignal) -> Beats:
    """Split each interval whose only damage is a spike into the nearest number of median intervals."""
    median_interval = masked_median(beats.intervals.float(), beats.joined).nan_to_num(0).long()[:, None]
    has_other_damage = (
        take((~signal.intact & ~signal.spiked).cumsum(1), beats.positions // signal.block).diff() > 0
    )
    bridged = beats.valid[:, 1:] & ~beats.joined & ~has_other_damage & (median_interval > 0)
    added = ((beats.positions.diff() + median_interval // 2) // median_interval.clamp(min=1) - 1).clamp(
        min=0
    ) * bridged
    copies = beats.valid + F.pad(added, (0, 1))
    ends: Tensor = copies.cumsum(1)

    capacity = signal.intact[:, ::2]  # ten slots a second
    slot = steps(capacity).expand_as(capacity).contiguous()
    valid, slot = trim(length_mask(slot, ends[:, -1]), slot, at_least=MIN_SLOTS)
    origin = torch.searchsorted(ends, slot.contiguous(), right=True)
    positions = take(beats.positions, origin) + median_interval * (slot - take(ends - copies, origin))
    joined = take(beats.joined | bridged, origin)[:, :-1] & valid[:, 1:]
    return Beats(positions * valid, valid, joined, beats.fs)
