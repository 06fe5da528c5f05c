"""Reduce the differences between recorders, after beat detection and before feature extraction."""

from collections.abc import Callable
from dataclasses import replace

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from afnet.beats.series import Beats
from afnet.errors import AfnetError
from afnet.signal.batch import steps, take, windows
from afnet.signal.filter_design import low_pass_taps
from afnet.signal.filters import ShortFilter
from afnet.signal.masked import masked_quantiles
from afnet.signal.repair import RepairedSignal

WEAK = 0.55  # of the typical QRS height; breathing alone does not shrink a beat this far


class Level(nn.Module):
    """Low-pass at 33 Hz, and amplify runs of three or more weak beats to the typical QRS height.

    Mains hum lies above 33 Hz even when sampling at 100 Hz has aliased it. Single small beats may be ectopic,
    so they are left unchanged.
    """

    def __init__(self, fs: float) -> None:
        super().__init__()
        self.low_pass, self.radius = ShortFilter(low_pass_taps(33, 12, fs)), round(0.06 * fs)

    def forward(self, signal: RepairedSignal, beats: Beats) -> RepairedSignal:
        ecg = self.low_pass(signal.ecg)
        qrs = windows(ecg, beats.positions, self.radius, self.radius)
        height = (qrs.amax(2) - qrs.amin(2)) * beats.valid
        highest = torch.where(beats.valid, F.max_pool1d(height, 3, 1, 1), torch.inf)
        share = -F.max_pool1d(-highest, 3, 1, 1) / masked_quantiles(height, beats.valid, 0.6)
        gain = (share.clamp(0.03, 1) ** -((WEAK - share) / 0.15).clamp(0, 1)).nan_to_num(1)
        gain = take(gain, self._beat_of_block(signal, beats))
        slope = F.pad(ecg.diff(), (1, 0)).unfold(1, signal.block, signal.block) * gain[..., None]
        return replace(signal, ecg=slope.flatten(1).cumsum(1))

    @staticmethod
    def _beat_of_block(signal: RepairedSignal, beats: Beats) -> Tensor:
        """The index of the beat whose gain each block takes. The index changes 60% into each RR interval."""
        handover = (beats.positions[:, :-1] + beats.positions.diff() * 3 // 5) // signal.block
        marks = torch.zeros_like(signal.steepest)
        last = steps(marks)[-1:]
        return marks.scatter_add(1, handover.minimum(last), beats.valid[:, 1:].float()).cumsum(1).long()


CONDITIONING: dict[str, Callable[[float], nn.Module]] = {"level": Level}


def build_conditioning(name: str, fs: float) -> nn.Module:
    if name not in CONDITIONING:
        raise AfnetError(f"There is no conditioning {name!r}. Choose null or {', '.join(CONDITIONING)}.")
    return CONDITIONING[name](fs)
