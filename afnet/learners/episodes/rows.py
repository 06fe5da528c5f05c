"""Training rows for the episode model, drawn anew for every batch.

Days of annotated beats come without a waveform, and waveforms come as short labelled strips. So a row is
one of three things: beats alone, real strips with gaps between them, or a long run of beats on which the
signs of one strip of each rhythm are grafted.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from afnet.classes import AF, CLASSES, NOISE, NORMAL
from afnet.learners.networks.rr_augmentation import LabelledIntervals, Random, augment
from afnet.learners.networks.sequences import Sequences
from afnet.models.episodes import STEP_COLUMNS

GAP_STEPS, FULL, RUNS_ON = (8, 40), 0.9, 0.6
DONORS_TRIED, FEWEST_DONOR_STEPS = 12, 6
SIGN_JITTER, NOISE_CHANCE = 0.1, 0.25

Row = tuple[np.ndarray, np.ndarray]
"""(steps, `STEP_COLUMNS`), and (steps, 4): the credit that each answer earns."""


@dataclass(frozen=True, kw_only=True)
class EpisodeRows(Sequences):
    """`inputs` are a record's steps, with one column where it has no waveform. `labels` are their credits.

    Attributes:
        shares: How much each record counts. `weights` are these times the part of a row that it fills.
        strength: Scales the chance of each change in `rr_augmentation`.
        hidden: The chance that a row of strips is shown without its waveform.
        grafted: The chance that a row of beats is given one.
    """

    only_cropped = False

    shares: np.ndarray
    width: int
    strength: float
    hidden: float
    grafted: float

    def lengths(self) -> np.ndarray:
        return np.full(len(self.inputs), self.width)

    def collate(self, rows: Sequence[int]) -> tuple[Tensor, Tensor]:
        rng = np.random.default_rng(int(torch.randint(2**62, ())))
        x = np.full((len(rows), self.width, STEP_COLUMNS), np.nan, np.float32)
        y = np.zeros((len(rows), self.width, len(CLASSES)), np.float32)
        for place, row in enumerate(rows):
            steps, credit = (values[: self.width] for values in self._row(rng, row))
            x[place, : len(steps), : steps.shape[1]] = steps
            y[place, : len(steps)] = credit * ~np.isnan(steps[:, :1])
        return torch.from_numpy(x), torch.from_numpy(y)

    def _row(self, rng: Random, record: int) -> Row:
        steps, credit = self._filled(rng, record)
        seen = steps.shape[1] > 1
        if seen and rng.random() >= self.hidden:
            return self._jittered(rng, steps), credit
        run, other = _as_run(steps, credit), _as_run(*self._filled(rng, _pick(rng, self._by_waveform[seen])))
        rr, labels = augment(rng, run, other, self.strength / (2 if seen else 1))
        steps, credit = np.log(rr)[:, None], np.eye(len(CLASSES))[labels]
        if not seen and {NORMAL, AF} <= self._donors.keys() and rng.random() < self.grafted:
            steps = self._jittered(rng, self._graft(rng, steps[:, 0], labels))
            if NOISE in self._donors and rng.random() < self.strength * NOISE_CHANCE:
                self._cover_with_noise(rng, steps, credit)
        return steps, credit

    def _filled(self, rng: Random, record: int) -> Row:
        """A stretch of a long record, or a short one followed by others.

        Those with the same right answers may follow without a gap, as one long recording would.
        """
        columns, parts, filled = self.inputs[record].shape[1], [], 0
        while True:
            start = rng.integers(max(len(self.inputs[record]) - self.width, 0) + 1)
            parts.append(
                [values[record][start : start + self.width] for values in (self.inputs, self.labels)]
            )
            if (filled := filled + len(parts[-1][0])) >= FULL * self.width:
                steps, credit = map(np.concatenate, zip(*parts, strict=True))
                return steps, credit
            if rng.random() < RUNS_ON:
                record = _pick(rng, self._alike[self._kind_of[record]])
                continue
            record, gap = _pick(rng, self._by_waveform[columns > 1]), int(rng.integers(*GAP_STEPS))
            parts.append([np.full((gap, columns), np.nan), np.zeros((gap, len(CLASSES)))])
            filled += gap

    def _jittered(self, rng: Random, steps: np.ndarray) -> np.ndarray:
        """Each stretch of signs is moved a little, so that the network cannot know a strip by them."""
        stretch = np.isnan(steps[:, 0]).cumsum()
        offsets = rng.standard_normal((stretch[-1] + 1, STEP_COLUMNS)) * (SIGN_JITTER * self.strength)
        offsets[:, 0] = 0
        return steps + offsets[stretch]

    def _graft(self, rng: Random, log_rr: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """Each rhythm takes the signs of a strip of like timing: its short intervals those of short ones."""
        steps = np.full((len(log_rr), STEP_COLUMNS), np.nan)
        for rhythm in (NORMAL, AF):
            if len(own := np.flatnonzero((labels == rhythm) & ~np.isnan(log_rr))):
                tried = np.array([_pick(rng, self._donors[rhythm]) for _ in range(DONORS_TRIED)])
                donor = self.inputs[
                    tried[np.abs(self._timings[tried] - _timing(log_rr[own])).sum(1).argmin()]
                ]
                donor = donor[~np.isnan(donor[:, 1])]
                order = np.argsort(log_rr[own] + rng.normal(0, 0.05, len(own)))
                steps[own[order]] = donor[donor[:, 0].argsort()][np.arange(len(own)) * len(donor) // len(own)]
        steps[:, 0] = log_rr
        return steps

    def _cover_with_noise(self, rng: Random, steps: np.ndarray, credit: np.ndarray) -> None:
        """No strip shows where noise begins or ends within a rhythm."""
        for _ in range(rng.integers(1, 4)):
            noise = self.inputs[_pick(rng, self._donors[NOISE])][: len(steps) // 3]
            start = rng.integers(len(steps) - len(noise) + 1)
            steps[start : start + len(noise)] = noise
            credit[start : start + len(noise)] = np.eye(len(CLASSES))[NOISE]

    @cached_property
    def _kind_of(self) -> np.ndarray:
        """Records share a number if they have the same columns and right answers."""
        kinds = [
            (steps.shape[1], *credit.max(0)) for steps, credit in zip(self.inputs, self.labels, strict=True)
        ]
        return np.unique(kinds, axis=0, return_inverse=True)[1]

    @cached_property
    def _alike(self) -> list[np.ndarray]:
        return [(self.shares * (self._kind_of == kind)).cumsum() for kind in range(self._kind_of.max() + 1)]

    @cached_property
    def _by_waveform(self) -> dict[bool, np.ndarray]:
        """By whether they have a waveform, the running sum of the records' shares."""
        seen = np.array([steps.shape[1] > 1 for steps in self.inputs])
        return {kind: (self.shares * (seen == kind)).cumsum() for kind in (False, True)}

    @cached_property
    def _donors(self) -> dict[int, np.ndarray]:
        """The same by answer, for the records with a waveform that are surely that and nothing else."""
        sure = np.array(
            [
                credit.min(0)
                * (credit.sum(1).max() == 1)
                * (np.isfinite(steps[:, 1:2]).sum() >= FEWEST_DONOR_STEPS)
                for steps, credit in zip(self.inputs, self.labels, strict=True)
            ]
        )
        return {
            kind: (self.shares * sure[:, kind]).cumsum()
            for kind in (NORMAL, AF, NOISE)
            if sure[:, kind].any()
        }

    @cached_property
    def _timings(self) -> np.ndarray:
        return np.array([_timing(steps[~np.isnan(steps[:, 0]), 0]) for steps in self.inputs])


def _pick(rng: Random, running_sum: np.ndarray) -> int:
    return int(running_sum.searchsorted(rng.random() * running_sum[-1], side="right"))


def _timing(log_rr: np.ndarray) -> tuple[float, float]:
    """Rate and irregularity."""
    return log_rr.mean(), 2 * np.abs(np.diff(log_rr, prepend=log_rr[0])).mean()


def _as_run(steps: np.ndarray, credit: np.ndarray) -> LabelledIntervals:
    """Noise has no rhythm, and becomes a gap."""
    rr = np.where(credit[:, NOISE] == 1, np.nan, np.exp(steps[:, 0].astype(float)))
    return rr, np.where(credit[:, AF] > credit[:, NORMAL], AF, NORMAL)
