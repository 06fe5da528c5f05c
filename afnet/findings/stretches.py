"""Stretches of time in a batch, and the runs of a mask from which they are made."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from afnet.beats.series import Beats
from afnet.signal.batch import shifted, steps, take


class Stretches(NamedTuple):
    """The samples from `start` up to `stop`, wherever `valid` is True. All three are (batch, steps)."""

    start: Tensor
    stop: Tensor
    valid: Tensor

    @property
    def samples(self) -> Tensor:
        """The length of each stretch, and zero where there is none."""
        return (self.stop - self.start) * self.valid

    def only(self, keep: Tensor) -> "Stretches":
        return Stretches(self.start, self.stop, self.valid & keep)


def run_starts(mask: Tensor) -> Tensor:
    """For each True step of (batch, steps), the first step of its run."""
    return ((steps(mask) + 1) * ~mask).cummax(1).values


def run_ends(mask: Tensor) -> Tensor:
    """For each True step of (batch, steps), the last step of its run."""
    return steps(mask).flip(0)[:1] - run_starts(mask.flip(1)).flip(1)


def sums_between(x: Tensor, first: Tensor, stop: Tensor) -> Tensor:
    """The float64 sums of (batch, steps) from each step `first` up to its step `stop`."""
    running = F.pad(x.double(), (1, 0)).cumsum(1)
    return take(running, stop) - take(running, first)


def runs_of(mask: Tensor, edges: Tensor) -> Stretches:
    """Each run of True as one stretch, held at the run's last step. Step i spans edges i and i + 1."""
    return Stretches(take(edges, run_starts(mask)), edges[:, 1:], mask & ~shifted(mask, -1))


def interval_runs(mask: Tensor, beats: Beats) -> Stretches:
    """Each run of RR intervals in a (batch, slots - 1) mask, from its first beat to its last."""
    return runs_of(mask, beats.positions)


def bridged(mask: Tensor, radius: int) -> Tensor:
    """The mask with every break of up to `2 * radius` steps filled."""
    size = 2 * radius + 1
    dilated = F.max_pool1d(F.pad(mask.float(), (2 * radius, 2 * radius)), size, 1)
    return F.max_pool1d(torch.ones_like(dilated) - dilated, size, 1) == 0
