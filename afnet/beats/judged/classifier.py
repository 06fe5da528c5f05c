"""The network that judges candidates, as a function of its weights. `recipes/judge` fitted those.

It goes in three steps, each of which ends in the log odds that a candidate is a beat:

1. A candidate's outline, and its size beside its neighbours'.
2. Its likeness to the likely beats around it. Of each two cells, the likelier candidate then goes on.
3. Its place in the rhythm, and its neighbours within 2 s.

Channels are the first axis throughout, so that every operation runs along long rows.
"""

from collections.abc import Mapping
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from afnet.beats.judged.candidates import (
    CELL_SECONDS,
    CELLS_IN_A_BLOCK,
    OUTLINE_SECONDS,
    SIZES,
    Candidates,
    by_place,
    in_time,
)
from afnet.signal.batch import steps

SHAPES, SKETCH, CHANNELS = 16, 8, 24
DILATIONS = (1, 2, 4, 1)
NEAR, FAR = 3, 12  # blocks, of about a second
COMPARISONS, TIMINGS = 3 * 4, 7
REACH = 10  # pairs of cells, within which the beats before and after are sought
USUAL_REACH = 25  # pairs of cells, over which the mean interval is taken

LAYERS = {
    "outline": (len(OUTLINE_SECONDS), SHAPES + SKETCH),
    "first": (SHAPES + len(SIZES), SHAPES),
    "first_odds": (SHAPES, 1),
    "second": (SHAPES + len(SIZES) + COMPARISONS, CHANNELS),
    "second_odds": (CHANNELS, 1),
    "third": (CHANNELS + TIMINGS, CHANNELS),
    **{f"context_{number}": (3 * CHANNELS, CHANNELS) for number in range(len(DILATIONS))},
    "third_odds": (CHANNELS, 1),
}
"""Inputs and outputs. The layer over the outline has no bias, so that polarity changes nothing."""


class CandidateLogits(NamedTuple):
    """`first` and `second` are (batch, cells). `third` is (batch, cells / 2), for the cells in `chosen`."""

    first: Tensor
    second: Tensor
    third: Tensor
    chosen: Tensor


def classify_candidates(weights: Mapping[str, Tensor], cells: Candidates) -> CandidateLogits:
    def layer(name: str, *inputs: Tensor) -> Tensor:
        x = torch.cat(inputs) if len(inputs) > 1 else inputs[0]
        bias = weights.get(f"{name}_bias")
        y = weights[name] @ x.flatten(1) if bias is None else bias[:, None].addmm(weights[name], x.flatten(1))
        return y.unflatten(1, x.shape[1:])

    found = cells.found.float()
    shapes, sketch = layer("outline", cells.outline).split([SHAPES, SKETCH])
    state = layer("first", shapes.abs(), cells.sizes).relu_()
    first = layer("first_odds", state)[0]

    sketch = sketch * (sketch.square().sum(0) + 1e-6).rsqrt()
    comparisons = compared(sketch, by_place(cells.level).contiguous(), first.sigmoid() * by_place(found))
    state = layer("second", state, cells.sizes, *comparisons).relu_()
    second = in_time(layer("second_odds", state)[0])
    odds, chosen = F.max_pool1d(second - 100 * (1 - found), 2, return_indices=True)
    state = state.flatten(1)
    columns = in_time(steps(state).view(first.shape)).gather(1, chosen)
    state = state.gather(1, columns.view(1, -1).expand(CHANNELS, -1)).unflatten(1, chosen.shape)

    state = layer("third", state, *timed(cells.seconds.gather(1, chosen), odds.detach())).relu_()
    state = in_context(weights, state.flatten(1), cells.inside[:, ::2].flatten().float())
    return CandidateLogits(in_time(first), second, layer("third_odds", state).view(odds.shape) + odds, chosen)


def in_context(weights: Mapping[str, Tensor], state: Tensor, inside: Tensor) -> Tensor:
    """Residual dilated convolutions along (channels, the records end to end).

    None reaches into another record: the margin that repair adds is longer, and is held at zero.
    """
    ends = sum(DILATIONS), sum(DILATIONS)
    state, inside = F.pad(state * inside, ends), F.pad(inside, ends)
    for number, by in enumerate(DILATIONS):
        earlier, own, later = weights[f"context_{number}"].split(CHANNELS, 1)
        middle, inside = state[:, by:-by], inside[by:-by]
        change = weights[f"context_{number}_bias"][:, None].addmm(own, middle)
        change = change.addmm_(earlier, state[:, : -2 * by]).addmm_(later, state[:, 2 * by :])
        state = middle.addcmul(change.relu_(), inside)
    return state


def compared(sketch: Tensor, level: Tensor, chance: Tensor) -> list[Tensor]:
    """Each candidate against the likely beats of the 3 s before, the 3 s after and the 12 s to either side.

    For each: its likeness to their mean, their likeness to each other, its height over theirs, their count.
    The two sides are apart so that one of them still fits after a change of gain. All are `by_place`.
    """
    sums = [(sketch * chance).sum(1), torch.stack([(level * chance).sum(0), chance.sum(0)])]
    total = F.pad(torch.cat(sums), (FAR + 1, FAR)).cumsum(2, dtype=torch.float64)

    def up_to(offset: int) -> Tensor:
        return total[..., FAR + 1 + offset : (offset - FAR) or None]

    spans = [up_to(-1) - up_to(-NEAR - 1), up_to(NEAR) - up_to(0), up_to(FAR) - up_to(-FAR - 1)]
    sketches, levels, count = torch.stack(spans).float().split([SKETCH, 1, 1], 1)
    mean = sketches / (count + 0.3)
    higher = ((level * count - levels) / (count + 0.05)).clamp(-5, 5)
    of_block = torch.cat([2 * mean.square().sum(1, keepdim=True), (count + 1).log() / 2])
    return [(sketch * (2 * mean)[:, :, None]).sum(1), higher, of_block.expand(-1, CELLS_IN_A_BLOCK, -1, -1)]


def timed(seconds: Tensor, odds: Tensor) -> list[Tensor]:
    """The times to the likely beats before and after, alone and over the mean interval of the 12 s around."""
    longest, span = 2 * CELL_SECONDS * REACH, 2 * USUAL_REACH + 1
    likely = torch.where(odds > 0, torch.stack([seconds, -seconds]), -1e9)
    latest = F.max_pool1d(F.pad(likely, (REACH, REACH), value=-1e9), REACH, 1)
    before = (seconds - latest[0, :, : -REACH - 1]).clamp(0.05, longest)
    after = (-seconds - latest[1, :, REACH + 1 :]).clamp(0.05, longest)
    weight = odds.sigmoid().square() * (after < longest)
    total = F.pad(torch.stack([after * weight, weight]), (USUAL_REACH + 1, USUAL_REACH))
    total = total.cumsum(2, dtype=torch.float64)
    summed, count = ((total[..., span:] - total[..., :-span]).float() / span + 1e-3).unbind()
    usual = summed / count
    times = torch.stack([before, after, usual, before / usual, after / usual, (before + after) / usual])
    return [1.5 * times.log(), odds.clamp(-8, 8)[None] / 4]
