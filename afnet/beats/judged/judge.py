"""The network that judges candidates, as a function of its weights. `recipes/judge` fitted those.

It goes in three steps, each of which ends in the log odds that a candidate is a beat:

1. A candidate's outline, and its size beside its neighbours'.
2. Its likeness to the likely beats around it. Of each two cells, the likelier candidate then goes on.
3. Its place in the rhythm, and its neighbours within 2 s.
"""

from collections.abc import Mapping
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from afnet.beats.judged.candidates import CELL_SECONDS, CELLS_IN_A_BLOCK, OUTLINE_SECONDS, SIZES, Candidates

SHAPES, SKETCH, CHANNELS = 16, 8, 24
DILATIONS = (1, 2, 4, 1)
NEAR, FAR = 3, 12  # blocks, of about a second
COMPARISONS, TIMINGS = 3 * 4, 7
REACH = 10  # pairs of cells, within which the beats before and after are sought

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


class Verdicts(NamedTuple):
    """`first` and `second` are (batch, cells). `third` is (batch, cells / 2), for the cells in `chosen`."""

    first: Tensor
    second: Tensor
    third: Tensor
    chosen: Tensor


def judge(weights: Mapping[str, Tensor], cells: Candidates) -> Verdicts:
    def layer(name: str, *inputs: Tensor) -> Tensor:
        x = torch.cat(inputs, 2) if len(inputs) > 1 else inputs[0]
        return F.linear(x, weights[name], weights.get(f"{name}_bias"))

    found = cells.found.float()
    shapes, sketch = layer("outline", cells.outline).split([SHAPES, SKETCH], 2)
    state = layer("first", shapes.abs(), cells.sizes).relu_()
    first = layer("first_odds", state)[..., 0]

    sketch = sketch * (sketch.square().sum(2, keepdim=True) + 1e-6).rsqrt()
    state = layer(
        "second", state, cells.sizes, compared(sketch, cells.level, first.sigmoid() * found)
    ).relu_()
    second = layer("second_odds", state)[..., 0]
    odds, chosen = F.max_pool1d(second - 100 * (1 - found), 2, return_indices=True)
    state = state.gather(1, chosen[..., None].expand(-1, -1, CHANNELS))

    timing = timed(cells.seconds.gather(1, chosen), odds.detach())
    # Two-dimensional over channels-last data, which the CPU does twice as fast as `conv1d`.
    inside = cells.inside[:, None, None, ::2].float()
    maps = layer("third", state, timing).relu_()[:, None].permute(0, 3, 1, 2) * inside
    for number, by in enumerate(DILATIONS):
        taps = weights[f"context_{number}"].view(CHANNELS, 1, 3, CHANNELS).permute(0, 3, 1, 2)
        change = F.conv2d(maps, taps, weights[f"context_{number}_bias"], padding=(0, by), dilation=(1, by))
        maps = maps.addcmul(change.relu_(), inside)
    third = layer("third_odds", maps.permute(0, 2, 3, 1).squeeze(1))[..., 0]
    return Verdicts(first, second, third + odds, chosen)


def compared(sketch: Tensor, level: Tensor, chance: Tensor) -> Tensor:
    """Each candidate against the likely beats of the 3 s before, the 3 s after and the 12 s to either side.

    For each: its likeness to their mean, their likeness to each other, its height over theirs, their count.
    The two sides are apart so that one of them still fits after a change of gain.
    """
    sketch, level, chance = (x.unflatten(1, (-1, CELLS_IN_A_BLOCK)) for x in (sketch, level, chance))
    sums = [(sketch * chance[..., None]).sum(2), torch.stack([(level * chance).sum(2), chance.sum(2)], 2)]
    total = F.pad(torch.cat(sums, 2), (0, 0, FAR + 1, FAR)).cumsum(1, dtype=torch.float64)

    def up_to(offset: int) -> Tensor:
        return total[:, FAR + 1 + offset : (offset - FAR) or None]

    spans = [up_to(-1) - up_to(-NEAR - 1), up_to(NEAR) - up_to(0), up_to(FAR) - up_to(-FAR - 1)]
    sketches, levels, count = torch.stack(spans, 3).float().split([SKETCH, 1, 1], 2)
    mean = sketches / (count + 0.3)
    higher = ((level[..., None] * count - levels) / (count + 0.05)).clamp(-5, 5)
    of_block = torch.cat([2 * mean.square().sum(2, keepdim=True), (count + 1).log() / 2], 3)
    return torch.cat([sketch @ (2 * mean), higher, of_block.expand(-1, -1, CELLS_IN_A_BLOCK, -1)], 3).flatten(
        1, 2
    )


def timed(seconds: Tensor, odds: Tensor) -> Tensor:
    """The times to the likely beats before and after, alone and over the mean interval of the 12 s around."""
    likely, longest = odds > 0, 2 * CELL_SECONDS * REACH

    def latest(times: Tensor) -> Tensor:
        return F.max_pool1d(F.pad(torch.where(likely, times, -1e9), (REACH, REACH), value=-1e9), REACH, 1)

    before = (seconds - latest(seconds)[:, : -REACH - 1]).clamp(0.05, longest)
    after = (-seconds - latest(-seconds)[:, REACH + 1 :]).clamp(0.05, longest)
    weight = odds.sigmoid().square() * (after < longest)
    summed, count = F.avg_pool1d(torch.stack([after * weight, weight], 1), 51, 1, 25).unbind(1)
    usual = (summed + 1e-3) / (count + 1e-3)
    times = torch.stack([before, after, usual, before / usual, after / usual, (before + after) / usual], 2)
    return torch.cat([1.5 * times.log(), odds.clamp(-8, 8)[..., None] / 4], 2)
