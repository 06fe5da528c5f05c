"""The network that classifies QRS candidates, as a function of its weights, which `recipes/` trains.

The network has three stages. Each ends in a logit for "this candidate is a beat":

1. The first sees a candidate's waveform, and its size relative to its neighbours.
2. The second adds its similarity to the likely beats around it. The likelier of each two cells goes on.
3. The third adds its timing within the rhythm, and its neighbours within 2 s.

Channels are the first axis throughout, so that every operation runs along long rows.
"""

from collections.abc import Mapping
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from afnet.beats.neural.candidates import (
    CELL_SECONDS,
    CELLS_PER_BLOCK,
    FEATURES,
    WAVEFORM_SECONDS,
    Candidates,
    to_block_layout,
    to_time_layout,
)
from afnet.signal.batch import steps

SHAPES, EMBEDDING, CHANNELS = 16, 8, 24
DILATIONS = (1, 2, 4, 1)
NEAR, FAR = 3, 12  # blocks, of about a second
COMPARISONS, TIMINGS = 3 * 4, 7
SEARCH_RADIUS = 10  # pairs of cells, within which the beats before and after are sought
PEAKLESS_DROP = 3.0  # the usual level of a beat in mV, which such a cell read when the weights were fitted
MEAN_RR_RADIUS = 25  # pairs of cells, over which the mean interval is taken

LAYERS = {
    "outline": (len(WAVEFORM_SECONDS), SHAPES + EMBEDDING),
    "first": (SHAPES + len(FEATURES), SHAPES),
    "first_odds": (SHAPES, 1),
    "second": (SHAPES + len(FEATURES) + COMPARISONS, CHANNELS),
    "second_odds": (CHANNELS, 1),
    "third": (CHANNELS + TIMINGS, CHANNELS),
    **{f"context_{number}": (3 * CHANNELS, CHANNELS) for number in range(len(DILATIONS))},
    "third_odds": (CHANNELS, 1),
}
"""Each layer's numbers of inputs and outputs, by its name in the weights file.

"outline" reads the candidate's waveform. It has no bias, so that polarity has no effect on the result.
"""


class CandidateLogits(NamedTuple):
    """The logits of each stage.

    `first` and `second` are (batch, cells). `third` is (batch, cells / 2), for the cell indices in `chosen`.
    """

    first: Tensor
    second: Tensor
    third: Tensor
    chosen: Tensor


def classify_candidates(
    weights: Mapping[str, Tensor], cells: Candidates, any_gain: bool = True
) -> CandidateLogits:
    """Without `any_gain`, as in `judged`, a cell with no peak reads the absolute level of nearby beats."""

    def layer(name: str, *inputs: Tensor) -> Tensor:
        x = torch.cat(inputs) if len(inputs) > 1 else inputs[0]
        bias = weights.get(f"{name}_bias")
        y = weights[name] @ x.flatten(1) if bias is None else bias[:, None].addmm(weights[name], x.flatten(1))
        return y.unflatten(1, x.shape[1:])

    has_peak = cells.has_peak.float()
    shapes, embedding = layer("outline", cells.waveform).split([SHAPES, EMBEDDING])
    state = layer("first", shapes.abs(), cells.features).relu_()
    first = layer("first_odds", state)[0]

    embedding = embedding * (embedding.square().sum(0) + 1e-6).rsqrt()
    level, is_peak = to_block_layout(cells.level).contiguous(), to_block_layout(has_peak)
    comparisons = similarity_features(
        embedding, level, first.sigmoid() * is_peak, is_peak if any_gain else None
    )
    state = layer("second", state, cells.features, *comparisons).relu_()
    second = to_time_layout(layer("second_odds", state)[0])
    logits, chosen = F.max_pool1d(second - 100 * (1 - has_peak), 2, return_indices=True)
    state = state.flatten(1)
    columns = to_time_layout(steps(state).view(first.shape)).gather(1, chosen)
    state = state.gather(1, columns.view(1, -1).expand(CHANNELS, -1)).unflatten(1, chosen.shape)

    state = layer(
        "third", state, *interval_features(cells.seconds.gather(1, chosen), logits.detach())
    ).relu_()
    state = context_layers(weights, state.flatten(1), cells.inside[:, ::2].flatten().float())
    return CandidateLogits(
        to_time_layout(first), second, layer("third_odds", state).view(logits.shape) + logits, chosen
    )


def context_layers(weights: Mapping[str, Tensor], state: Tensor, inside: Tensor) -> Tensor:
    """Residual dilated convolutions over (channels, steps), with the records laid end to end.

    No convolution reaches into another record, because the margin that `Repair` adds is longer than the
    receptive field, and is kept at zero.
    """
    ends = sum(DILATIONS), sum(DILATIONS)
    state, inside = F.pad(state * inside, ends), F.pad(inside, ends)
    for number, dilation in enumerate(DILATIONS):
        earlier, centre, later = weights[f"context_{number}"].split(CHANNELS, 1)
        middle, inside = state[:, dilation:-dilation], inside[dilation:-dilation]
        change = weights[f"context_{number}_bias"][:, None].addmm(centre, middle)
        change = change.addmm_(earlier, state[:, : -2 * dilation]).addmm_(later, state[:, 2 * dilation :])
        state = middle.addcmul(change.relu_(), inside)
    return state


def similarity_features(
    embedding: Tensor, level: Tensor, probability: Tensor, is_peak: Tensor | None
) -> list[Tensor]:
    """Compare each candidate with the likely beats of the previous 3 s, the next 3 s, and 12 s either side.

    Each window gives four features: the candidate's similarity to the mean beat, the beats' similarity to
    each other, the candidate's relative height, and the number of beats. The two sides are separate so that
    one of them still applies after a change of gain. All tensors are in the layout of `to_block_layout`.

    A cell with no peak has no height. Where `is_peak` marks it, it counts as `PEAKLESS_DROP` below the beats.
    """
    sums = [(embedding * probability).sum(1), torch.stack([(level * probability).sum(0), probability.sum(0)])]
    total = F.pad(torch.cat(sums), (FAR + 1, FAR)).cumsum(2, dtype=torch.float64)

    def up_to(offset: int) -> Tensor:
        return total[..., FAR + 1 + offset : (offset - FAR) or None]

    spans = [up_to(-1) - up_to(-NEAR - 1), up_to(NEAR) - up_to(0), up_to(FAR) - up_to(-FAR - 1)]
    embeddings, levels, count = torch.stack(spans).float().split([EMBEDDING, 1, 1], 1)
    mean = embeddings / (count + 0.3)
    if is_peak is not None:
        levels = torch.where(is_peak > 0, levels, PEAKLESS_DROP * count)
    relative_level = ((level * count - levels) / (count + 0.05)).clamp(-5, 5)
    per_block = torch.cat([2 * mean.square().sum(1, keepdim=True), (count + 1).log() / 2])
    return [
        (embedding * (2 * mean)[:, :, None]).sum(1),
        relative_level,
        per_block.expand(-1, CELLS_PER_BLOCK, -1, -1),
    ]


def interval_features(seconds: Tensor, logits: Tensor) -> list[Tensor]:
    """The times to the previous and the next likely beat, in seconds and relative to the local mean RR.

    The mean is taken over the surrounding 12 s. The candidate's own logit is returned as a further feature.
    """
    longest, span = 2 * CELL_SECONDS * SEARCH_RADIUS, 2 * MEAN_RR_RADIUS + 1
    likely = torch.where(logits > 0, torch.stack([seconds, -seconds]), -1e9)
    latest = F.max_pool1d(F.pad(likely, (SEARCH_RADIUS, SEARCH_RADIUS), value=-1e9), SEARCH_RADIUS, 1)
    before = (seconds - latest[0, :, : -SEARCH_RADIUS - 1]).clamp(0.05, longest)
    after = (-seconds - latest[1, :, SEARCH_RADIUS + 1 :]).clamp(0.05, longest)
    weight = logits.sigmoid().square() * (after < longest)
    total = F.pad(torch.stack([after * weight, weight]), (MEAN_RR_RADIUS + 1, MEAN_RR_RADIUS))
    total = total.cumsum(2, dtype=torch.float64)
    summed, count = ((total[..., span:] - total[..., :-span]).float() / span + 1e-3).unbind()
    mean_rr = summed / count
    times = torch.stack(
        [before, after, mean_rr, before / mean_rr, after / mean_rr, (before + after) / mean_rr]
    )
    return [1.5 * times.log(), logits.clamp(-8, 8)[None] / 4]
