"""Everything about a batch's beats that the network reads and that no weight changes."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from afnet.beats.beat_types.neighbours import around, cluster_means, from_slot, window_means
from afnet.beats.beat_types.rhythm import Timing, beat_timing
from afnet.beats.beat_types.waveforms import P_LONG, P_SHORT, POINTS, QRS, SEGMENTS, TINY, CutWaveforms
from afnet.beats.series import Beats
from afnet.signal.batch import take
from afnet.signal.masked import rolling_quantile
from afnet.signal.repair import RepairedSignal

CLUSTER_RADIUS, NEAR, FAR = 32, 4, 48  # beats on each side
SAME_QRS = 0.08  # the squared distance, over the summed energy, at which membership falls to 1 / e
NOISE_FLOOR = 0.01  # of the usual QRS complex's norm; a smaller wave is not told from another
SHAPE_COLUMNS, COMPARISON_COLUMNS = 25, 49


class BeatInputs(NamedTuple):
    """The network's inputs. Only `segments` depends on the polarity, and nothing depends on the gain.

    Attributes:
        present: (batch, slots), 1 for a beat and 0 for an unused slot.
        segments: (batch, slots, `SEGMENTS`, `POINTS`), in units of the usual QRS complex's norm.
        shape: (batch, slots, `SHAPE_COLUMNS`). The first three are the widths of the QRS complex.
        same_qrs: (batch, slots, neighbours), from 0 to 1: whether a neighbour has this beat's QRS shape.
        same_p: As `same_qrs`, for a neighbour that also has this beat's P wave.
        usual: (batch, slots), a first guess at whether the beat is normal: its shape is common, and on time.
    """

    present: Tensor
    segments: Tensor
    shape: Tensor
    same_qrs: Tensor
    same_p: Tensor
    usual: Tensor


class MeasureBeats(nn.Module):
    """Compute the `BeatInputs` and the `Timing` of a batch."""

    def __init__(self, fs: float) -> None:
        super().__init__()
        self.fs, self.cut = fs, CutWaveforms(fs)
        itself = torch.arange(-CLUSTER_RADIUS, CLUSTER_RADIUS + 1) == 0
        self.others = nn.Buffer(1 - itself.float(), persistent=False)

    def forward(self, signal: RepairedSignal, beats: Beats) -> tuple[BeatInputs, Timing]:
        segments, shift, widths = self.cut(signal, beats)
        timing, present = beat_timing(beats.rr + shift.diff(), beats.joined), beats.valid.float()
        norm = segments[:, :, QRS].square().sum(2).sqrt()
        scale = rolling_quantile(norm, beats.valid, 16).nan_to_num(1) + TINY
        segments = (segments / scale[..., None, None]).clamp(-8, 8) * present[..., None, None]
        energy = segments.square().sum(3) + NOISE_FLOOR**2

        others = around(present, CLUSTER_RADIUS) * self.others
        qrs_energy = energy[..., QRS]
        summed_energy = qrs_energy[..., None] + around(qrs_energy, CLUSTER_RADIUS)
        distance = (1 - 2 * _products(segments[:, :, QRS]) / summed_energy).relu()
        same_qrs = (-distance / SAME_QRS).exp() * others
        p_correlation = _products(segments[:, :, P_SHORT] / energy[..., P_SHORT, None].sqrt())
        same_p = (4 * (p_correlation - 1)).exp() * same_qrs

        members, count = same_qrs.sum(2), others.sum(2)
        share = (members + 0.05) / (count + 1)
        offsets = timing.columns[..., :2]
        adjacent = [CLUSTER_RADIUS - 1, CLUSTER_RADIUS + 1]
        columns = [
            share.log() / 2 + 1,
            2 * share,
            same_qrs.amax(2),
            2 * (same_qrs * p_correlation).sum(2) / (members + 0.05),
            (same_p.sum(2) + 0.02).log() / 2 - (members + 0.2).log() / 2,
            *((distance[..., slot] + 0.005).log() / 2 * others[..., slot] + 1 for slot in adjacent),
            *(p_correlation[..., slot] for slot in adjacent),
            *(self._is_damaged(signal, beats, seconds) for seconds in (-0.25, -0.08, 0.1, 0.3)),
        ]
        shape = [
            2 * widths,
            torch.stack(columns, 2),
            (energy[..., :P_LONG].log() / 2),
            (energy[..., P_LONG:] / qrs_energy[..., None]).log() / 2 + 2,
            2 * cluster_means(torch.cat([offsets, offsets[..., :1].abs()], 2), same_qrs),
            2 * cluster_means(offsets, same_p),
        ]
        usual = (
            share * (4 * offsets[..., 0] + 2).sigmoid() * (1.05 - from_slot(offsets[..., 0], 1).tanh().relu())
        )
        usual = usual / (rolling_quantile(usual, beats.valid, 16, 0.8).nan_to_num(1) + 1e-6)
        shape_columns = torch.cat(shape, 2) * present[..., None]
        return BeatInputs(
            present, segments, shape_columns, same_qrs, same_p, usual.clamp(max=1) * present
        ), timing

    def _is_damaged(self, signal: RepairedSignal, beats: Beats, seconds: float) -> Tensor:
        sample = beats.positions + round(seconds * self.fs)
        return (~take(signal.intact, sample // signal.block) | (sample < 0)).float()


def _products(segment: Tensor) -> Tensor:
    """The dot products of each beat's (batch, slots, points) segment with those of its neighbours."""
    return (segment[:, :, None] @ around(segment, CLUSTER_RADIUS))[:, :, 0]


def compare_with_normal(inputs: BeatInputs, normal: Tensor) -> tuple[Tensor, Tensor]:
    """Compare each beat with the mean of the normal beats around it, both near and far.

    `normal` is each beat's (batch, slots) weight in those means. Returns the far mean, in the shape of
    `inputs.segments`, and (batch, slots, `COMPARISON_COLUMNS`). A difference is also given relative to the
    differences of the normal beats, which show how noisy the lead is.
    """
    segments, widths, count = inputs.segments, inputs.shape[..., :3], len(SEGMENTS)
    energy = segments.square().sum(3) + NOISE_FLOOR**2
    measures = []
    for means in window_means(segments.flatten(2), normal, (NEAR, NEAR), (FAR, FAR)):
        template = means[..., :-1].unflatten(2, (count, POINTS))
        template_energy = template.square().sum(3) + NOISE_FLOOR**2
        product = (segments * template).sum(3)
        measures += [
            (energy + template_energy - 2 * product).clamp(min=NOISE_FLOOR**2).log() / 2,
            (1.005 - product / (energy * template_energy).sqrt()).log() / 2,
        ]
    own = torch.cat([*measures, energy.log() / 2, widths], 2)
    (usual,) = window_means(torch.cat([own, own.square()], 2), normal, (FAR, FAR))
    mean, mean_square, total = usual.split([int(own.shape[2])] * 2 + [1], 2)
    spread = (mean_square - mean.square()).relu().sqrt() + 0.1
    columns = [
        own - mean,
        ((own - mean) / spread / 3).tanh()[..., 2 * count :],
        mean[..., 2 * count : 4 * count] + 1.5,
    ]
    return template, torch.cat(
        [*columns, spread[..., 2 * count : 3 * count : 2] * 2, (total + 0.3).log() / 2 - 1], 2
    )
