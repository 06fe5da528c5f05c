"""Training rows for the episode model, which are sampled afresh for every batch.

Days of annotated beats come without a waveform, and waveforms come as short labelled strips. So a row is one
of three things: RR intervals alone, real strips with gaps between them, or a long RR series onto which the
morphology features of one donor strip for each rhythm are grafted.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from afnet.classes import AF, CLASSES, NOISE, NORMAL
from afnet.datasets.damage.strip import Random
from afnet.learners.networks.rr_augmentation import augment
from afnet.learners.networks.rr_rhythms import LabelledIntervals
from afnet.learners.networks.sequences import Sequences
from afnet.models.episodes import MORPHOLOGY_COLUMNS

GAP_STEPS = (8, 40)  # the range of a gap's length between two strips
FULL = 0.9  # a row is complete when this share of it is filled
NO_GAP_CHANCE = 0.6  # the probability that the next strip follows without a gap
DONORS_TRIED, FEWEST_DONOR_STEPS = 12, 6
MORPHOLOGY_JITTER, NOISE_CHANCE, NO_P_WAVE_CHANCE = 0.1, 0.25, 0.1

Row = tuple[np.ndarray, np.ndarray]
"""(steps, columns) inputs, and (steps, 4) targets: the loss's weight for each class."""


@dataclass(frozen=True, kw_only=True)
class EpisodeRows(Sequences):
    """Rows of `width` steps, assembled from the training records.

    `inputs` holds each record's steps, with a single column if the record has no waveform. `targets` holds
    each record's (steps, 4) targets.

    Attributes:
        shares: The sample weight of each record. `weights` is this times the fraction of a row that it fills.
        width: The number of steps in a row.
        columns: The number of columns of a step with a waveform.
        strength: A factor on the probability of each change in `rr_augmentation`.
        hidden: The probability that a row of strips is shown without its morphology features.
        grafted: The probability that a row of RR intervals is given morphology features.
    """

    only_cropped = False

    shares: np.ndarray
    width: int
    columns: int
    strength: float
    hidden: float
    grafted: float

    def lengths(self) -> np.ndarray:
        return np.full(len(self.inputs), self.width)

    def collate(self, rows: Sequence[int]) -> tuple[Tensor, Tensor]:
        rng = np.random.default_rng(int(torch.randint(2**62, ())))
        x = np.full((len(rows), self.width, self.columns), np.nan, np.float32)
        y = np.zeros((len(rows), self.width, len(CLASSES)), np.float32)
        for slot, row in enumerate(rows):
            steps, targets = (values[: self.width] for values in self._row(rng, row))
            x[slot, : len(steps), : steps.shape[1]] = steps
            y[slot, : len(steps)] = targets * ~np.isnan(steps[:, :1])
        return torch.from_numpy(x), torch.from_numpy(y)

    def _row(self, rng: Random, record: int) -> Row:
        steps, targets = self._fill_row(rng, record)
        has_waveform = steps.shape[1] > 1
        if has_waveform and rng.random() >= self.hidden:
            return self._jitter(rng, steps), targets
        run, other = (
            _as_intervals(steps, targets),
            _as_intervals(*self._fill_row(rng, _pick(rng, self._by_waveform[has_waveform]))),
        )
        rr, labels = augment(rng, run, other, self.strength / (2 if has_waveform else 1))
        steps, targets = np.log(rr)[:, None], np.eye(len(CLASSES))[labels]
        if not has_waveform and {NORMAL, AF} <= self._donors.keys() and rng.random() < self.grafted:
            steps = self._jitter(rng, self._graft(rng, steps[:, 0], labels))
            if NOISE in self._donors and rng.random() < self.strength * NOISE_CHANCE:
                self._cover_with_noise(rng, steps, targets)
        return steps, targets

    def _fill_row(self, rng: Random, record: int) -> Row:
        """A stretch of a long record, or a short record followed by others.

        Records with the same accepted classes may follow without a gap, as in one long recording.
        """
        columns, pieces, filled = self.inputs[record].shape[1], [], 0
        while True:
            start = rng.integers(max(len(self.inputs[record]) - self.width, 0) + 1)
            pieces.append(
                [values[record][start : start + self.width] for values in (self.inputs, self.targets)]
            )
            if (filled := filled + len(pieces[-1][0])) >= FULL * self.width:
                steps, targets = map(np.concatenate, zip(*pieces, strict=True))
                return steps, targets
            if rng.random() < NO_GAP_CHANCE:
                record = _pick(rng, self._by_kind[self._kind_of[record]])
                continue
            record, gap = _pick(rng, self._by_waveform[columns > 1]), int(rng.integers(*GAP_STEPS))
            pieces.append([np.full((gap, columns), np.nan), np.zeros((gap, len(CLASSES)))])
            filled += gap

    def _jitter(self, rng: Random, steps: np.ndarray) -> np.ndarray:
        """Offset each stretch's morphology features a little, so that the network cannot memorise strips."""
        stretch = np.isnan(steps[:, 0]).cumsum()
        offsets = np.zeros((stretch[-1] + 1, self.columns))
        morphology = offsets[:, MORPHOLOGY_COLUMNS]
        morphology += rng.standard_normal(morphology.shape) * (MORPHOLOGY_JITTER * self.strength)
        return steps + offsets[stretch]

    def _graft(self, rng: Random, log_rr: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """Give each rhythm the morphology features of a donor strip of similar rate and irregularity.

        Intervals are matched by rank, so short intervals take the features of the donor's short intervals.
        Many rhythms besides AF show no P wave, so the other rhythm sometimes takes an AF donor too.
        """
        steps = np.full((len(log_rr), self.columns), np.nan)
        for rhythm in (NORMAL, AF):
            if len(positions := np.flatnonzero((labels == rhythm) & ~np.isnan(log_rr))):
                donors = self._donors[AF if rng.random() < self.strength * NO_P_WAVE_CHANCE else rhythm]
                candidates = np.array([_pick(rng, donors) for _ in range(DONORS_TRIED)])
                donor = self.inputs[
                    candidates[
                        np.abs(self._timings[candidates] - _rate_and_irregularity(log_rr[positions]))
                        .sum(1)
                        .argmin()
                    ]
                ]
                donor = donor[~np.isnan(donor[:, 1])]
                order = np.argsort(log_rr[positions] + rng.normal(0, 0.05, len(positions)))
                steps[positions[order]] = donor[donor[:, 0].argsort()][
                    np.arange(len(positions)) * len(donor) // len(positions)
                ]
        steps[:, 0] = log_rr
        return steps

    def _cover_with_noise(self, rng: Random, steps: np.ndarray, targets: np.ndarray) -> None:
        """Overwrite stretches with noisy strips, since no strip shows noise beginning within a rhythm."""
        for _ in range(rng.integers(1, 4)):
            noise = self.inputs[_pick(rng, self._donors[NOISE])][: len(steps) // 3]
            start = rng.integers(len(steps) - len(noise) + 1)
            steps[start : start + len(noise)] = noise
            targets[start : start + len(noise)] = np.eye(len(CLASSES))[NOISE]

    @cached_property
    def _kind_of(self) -> np.ndarray:
        """A number for each record, shared by records with the same columns and accepted classes."""
        kinds = [
            (steps.shape[1], *targets.max(0))
            for steps, targets in zip(self.inputs, self.targets, strict=True)
        ]
        return np.unique(kinds, axis=0, return_inverse=True)[1]

    @cached_property
    def _by_kind(self) -> list[np.ndarray]:
        """For each kind of record, the cumulative `shares` that `_pick` samples from."""
        return [(self.shares * (self._kind_of == kind)).cumsum() for kind in range(self._kind_of.max() + 1)]

    @cached_property
    def _by_waveform(self) -> dict[bool, np.ndarray]:
        """The cumulative `shares` of the records with a waveform (True) and without one (False)."""
        has_waveform = np.array([steps.shape[1] > 1 for steps in self.inputs])
        return {kind: (self.shares * (has_waveform == kind)).cumsum() for kind in (False, True)}

    @cached_property
    def _donors(self) -> dict[int, np.ndarray]:
        """By class, the cumulative `shares` of the records with a waveform that hold that class alone."""
        eligible = np.array(
            [
                targets.min(0)
                * (targets.sum(1).max() == 1)
                * (np.isfinite(steps[:, 1:2]).sum() >= FEWEST_DONOR_STEPS)
                for steps, targets in zip(self.inputs, self.targets, strict=True)
            ]
        )
        return {
            kind: (self.shares * eligible[:, kind]).cumsum()
            for kind in (NORMAL, AF, NOISE)
            if eligible[:, kind].any()
        }

    @cached_property
    def _timings(self) -> np.ndarray:
        return np.array([_rate_and_irregularity(steps[~np.isnan(steps[:, 0]), 0]) for steps in self.inputs])


def _pick(rng: Random, running_sum: np.ndarray) -> int:
    return int(running_sum.searchsorted(rng.random() * running_sum[-1], side="right"))


def _rate_and_irregularity(log_rr: np.ndarray) -> tuple[float, float]:
    """The mean log interval, and twice the mean absolute change between intervals."""
    return log_rr.mean(), 2 * np.abs(np.diff(log_rr, prepend=log_rr[0])).mean()


def _as_intervals(steps: np.ndarray, targets: np.ndarray) -> LabelledIntervals:
    """Convert a row to RR intervals in seconds with a class each. Noise has no rhythm, and becomes a gap."""
    rr = np.where(targets[:, NOISE] == 1, np.nan, np.exp(steps[:, 0].astype(float)))
    return rr, np.where(targets[:, AF] > targets[:, NORMAL], AF, NORMAL)
