"""The network that classifies beats, as a function of its weights, which `recipes/beat_types` trains.

1. The shape stage compares each beat with a first guess at the normal beat, and mainly finds the V beats.
2. The rhythm stage reads only the intervals and those V beats. It tells premature beats from AF, and can
   therefore also learn from databases that have no signals.
3. The last stage compares each beat again, now with the beats that both stages found normal. It also reads
   what they found for the other beats of the same shape.
"""

from collections.abc import Mapping
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from afnet.beats.beat_types.inputs import COMPARISON_COLUMNS, SHAPE_COLUMNS, BeatInputs, compare_with_normal
from afnet.beats.beat_types.neighbours import cluster_means, from_slot, window_means
from afnet.beats.beat_types.rhythm import NORMAL_TIMING_COLUMNS, TIMING_COLUMNS, Timing, timing_against_normal
from afnet.beats.beat_types.waveforms import POINTS, SEGMENTS

TYPES = ("N", "S", "V")
CHANNELS, RHYTHM_CHANNELS, PROJECTIONS = 48, 32, 24
DILATIONS = {"shape": (1,), "rhythm": (1, 2, 4, 8, 1), "last": (1, 2, 1)}
BEAT_COLUMNS = SHAPE_COLUMNS + COMPARISON_COLUMNS + TIMING_COLUMNS + PROJECTIONS
CLUSTER_COLUMNS = 3 * 4
AF_RADIUS, S_WEIGHT = 48, 1.5  # beats on each side, and the factor on the odds of S far from any AF

LAYERS = {
    "projections": (2 * len(SEGMENTS) * POINTS, PROJECTIONS),
    "shape": (BEAT_COLUMNS, CHANNELS),
    "shape_logits": (CHANNELS, len(TYPES)),
    "rhythm": (TIMING_COLUMNS + 1, RHYTHM_CHANNELS),
    "rhythm_logits": (RHYTHM_CHANNELS, 2),
    "last": (BEAT_COLUMNS + RHYTHM_CHANNELS + NORMAL_TIMING_COLUMNS + CLUSTER_COLUMNS, CHANNELS),
    "last_logits": (CHANNELS, len(TYPES)),
    **{
        f"{stage}_context_{number}": (3 * width, width)
        for stage, width in (("shape", CHANNELS), ("rhythm", RHYTHM_CHANNELS), ("last", CHANNELS))
        for number in range(len(DILATIONS[stage]))
    },
}
"""Each layer's numbers of inputs and outputs, by its name in the weights file.

"projections" reads the waveforms. It has no bias and its sign is dropped, so polarity changes no result.
"""

Weights = Mapping[str, Tensor]


class Logits(NamedTuple):
    """The (batch, slots, outputs) logits of each stage.

    `shape` and `last` are for `TYPES`. `rhythm` holds the log odds of S against N, and those of AF.
    """

    shape: Tensor
    rhythm: Tensor
    last: Tensor


def classify(weights: Weights, inputs: BeatInputs, timing: Timing, dropout: float = 0.0) -> Logits:
    present = inputs.present

    def beat_columns(normal: Tensor) -> list[Tensor]:
        template, comparisons = compare_with_normal(inputs, normal)
        waveforms = torch.cat([inputs.segments, template], 2).flatten(2)
        projections = (F.linear(waveforms, weights["projections"]).abs() + 0.5).log()
        return [inputs.shape, comparisons, timing.columns, F.dropout(projections, 2 * dropout, dropout > 0)]

    _, shape = _stage(weights, "shape", beat_columns(inputs.usual), present, dropout)
    by_shape = shape.detach().softmax(2)
    rhythm_state, rhythm = rhythm_stage(weights, timing, by_shape[..., 2], present)
    by_rhythm = rhythm.detach().sigmoid()

    normal = by_shape[..., 0] * (1 - by_rhythm[..., 0]) * present
    found = torch.cat([by_shape[..., 1:], by_rhythm], 2) * present[..., None]
    clusters = [cluster_means(found, inputs.same_qrs), cluster_means(found, inputs.same_p)]
    clusters.append(window_means(found, present, (24, 24))[0][..., :-1])
    columns = [
        *beat_columns(normal),
        rhythm_state,
        timing_against_normal(timing, normal),
        2 * torch.cat(clusters, 2),
    ]
    _, last = _stage(weights, "last", columns, present, dropout)
    premature = F.pad(rhythm[..., :1], (1, 1))
    return Logits(shape, rhythm, last + (shape + premature) / 2)


def type_probabilities(logits: Logits, present: Tensor) -> Tensor:
    """The (batch, slots, 3) probabilities. A beat in AF is not S, so nearby AF moves S towards N."""
    (af,) = window_means(logits.rhythm[..., 1:].sigmoid(), present, (AF_RADIUS, AF_RADIUS))
    normal, premature, ventricular = logits.last.softmax(2).unbind(2)
    weighted = premature * S_WEIGHT * (1 - af[..., 0]).square().square()
    moved = (normal + premature) * weighted / (normal + weighted + 1e-20) - premature
    return (
        torch.stack([(normal - moved).relu(), (premature + moved).relu(), ventricular], 2)
        * present[..., None]
    )


def rhythm_stage(
    weights: Weights, timing: Timing, ventricular: Tensor, present: Tensor
) -> tuple[Tensor, Tensor]:
    """The state and the logits of the rhythm stage, given each beat's (batch, slots) probability of V."""
    return _stage(weights, "rhythm", [timing.columns, 2 * ventricular[..., None]], present, 0.0)


def _stage(
    weights: Weights, name: str, columns: list[Tensor], present: Tensor, dropout: float
) -> tuple[Tensor, Tensor]:
    """A linear layer, then residual dilated convolutions along the beats. Returns state and logits."""

    def layer(key: str, x: Tensor) -> Tensor:
        return F.linear(x, weights[key], weights[f"{key}_bias"])

    mask = present[..., None]
    state = F.dropout(layer(name, torch.cat(columns, 2)).relu(), dropout, dropout > 0) * mask
    for number, dilation in enumerate(DILATIONS[name]):
        context = torch.cat([from_slot(state, -dilation), state, from_slot(state, dilation)], 2)
        state = state + layer(f"{name}_context_{number}", context).relu() * mask
    return state, layer(f"{name}_logits", state)
