"""Featurised records, and what a learner is given to fit with."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor, nn

from afnet.classes import CLASSES
from afnet.datasets.records import Record
from afnet.features.extractor import Features
from afnet.signal.batch_loop import Workload, map_batches

STEPS_PER_BATCH, ROWS_PER_BATCH = 200_000, 512  # on the CPU
BYTES_PER_STEP = 4000  # ample for a network's layers
COLUMNS = ("labels", "groups", "digests", "weights", "allowed", "added")


def pad_steps(sequences: Sequence[np.ndarray]) -> Tensor:
    """Stack (steps, columns) arrays into (batch, steps, columns), NaN in the padding."""
    shape = len(sequences), max(2, *map(len, sequences)), sequences[0].shape[1]
    padded = np.full(shape, np.nan, dtype=np.float32)
    for row, sequence in zip(padded, sequences, strict=True):
        row[: len(sequence)] = sequence
    return torch.from_numpy(padded)


@dataclass(frozen=True)
class Examples:
    """Arrays with an entry per record.

    Attributes:
        values: By family name, float32 (records, columns), or for a per-step family an object array of
            (steps, columns) arrays. Under "readable", a boolean per record.
        labels: Indices into `CLASSES`.
        groups: Records that share a number must stay on one side of any split.
        digests: A hash of each record's content.
        weights: 1 for a scored record.
        allowed: (records, 4), further answers that are right, where a label is in doubt.
        added: The record came through `extra` or `damage`.
    """

    records: Sequence[Record]
    values: Mapping[str, np.ndarray]
    labels: np.ndarray
    groups: np.ndarray
    digests: np.ndarray
    weights: np.ndarray
    allowed: np.ndarray
    added: np.ndarray

    @classmethod
    def scored(
        cls,
        records: Sequence[Record],
        values: Mapping[str, np.ndarray],
        labels: np.ndarray,
        groups: np.ndarray,
        digests: np.ndarray,
    ) -> "Examples":
        nowhere = np.zeros((len(labels), len(CLASSES)), bool)
        return cls(records, values, labels, groups, digests, np.ones(len(labels)), nowhere, nowhere[:, 0])

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, which: np.ndarray | slice) -> "Examples":
        """The records at these indices, or under this mask."""
        rows = np.arange(len(self))[which]
        values = {name: value[rows] for name, value in self.values.items()}
        records = [self.records[row] for row in rows]
        return Examples(records, values, *(getattr(self, name)[rows] for name in COLUMNS))

    @property
    def classes(self) -> list[int]:
        return np.unique(self.labels).tolist()

    @property
    def right_answers(self) -> np.ndarray:
        """(records, 4): the label, and whatever else is allowed among the classes that occur as labels."""
        is_label = self.labels[:, None] == np.arange(len(CLASSES))
        return is_label | (self.allowed & is_label.any(0))

    def unweighted(self, seed: int) -> "Examples":
        """For a learner that takes no weights: each record about as often as its weight."""
        if (self.weights == 1).all():
            return self
        drawn = self[sample_by_weight(self.weights, np.random.default_rng(seed))]
        return replace(drawn, weights=np.ones(len(drawn)))

    def without_steps(self, family: str) -> "Examples":
        """With a per-step family's sequences emptied."""
        emptied = np.fromiter((steps[:0] for steps in self.values[family]), dtype=object, count=len(self))
        return replace(self, values={**self.values, family: emptied})

    def batch(self, families: Iterable[str], rows: Any = slice(None)) -> Features:
        """Those families of those rows as tensors, in the form that an `Extractor` returns."""
        chosen = {name: self.values[name][rows] for name in families}
        return {
            n: pad_steps(list(v)) if v.dtype == object else torch.from_numpy(v) for n, v in chosen.items()
        }

    def steps(self, families: Iterable[str]) -> list[int]:
        """The length of each record's longest sequence among these families; 1 where there is none."""
        sequences = [self.values[name] for name in families if self.values[name].dtype == object]
        return [max([1, *(len(family[row]) for family in sequences)]) for row in range(len(self))]

    def apply(self, classify: Any, device: torch.device) -> np.ndarray:
        """(records, ...) results of a function from `Features` to a tensor, computed in batches."""

        def work(rows: list[int]) -> Tensor:
            with torch.no_grad():
                return classify(
                    {name: x.to(device) for name, x in self.batch(self.values, rows).items()}
                ).cpu()

        sizes = [max(steps, STEPS_PER_BATCH // ROWS_PER_BATCH) for steps in self.steps(self.values)]
        load = Workload(sizes, STEPS_PER_BATCH, lambda steps: BYTES_PER_STEP * steps)
        batches, results = zip(*map_batches(work, load, device), strict=True)
        return torch.cat(results).numpy()[np.argsort(np.concatenate(batches))]

    def probabilities(self, classifier: nn.Module, device: torch.device) -> np.ndarray:
        """(records, 4) from a classifier, which is left on the CPU."""
        if not len(self):
            return np.empty((0, len(CLASSES)), dtype=np.float32)
        probabilities = self.apply(classifier.to(device).eval(), device)
        classifier.cpu()
        return probabilities


def concatenate(parts: Sequence[Examples]) -> Examples:
    records = [record for part in parts for record in part.records]
    values = {name: np.concatenate([part.values[name] for part in parts]) for name in parts[0].values}
    return Examples(records, values, *(np.concatenate([getattr(p, name) for p in parts]) for name in COLUMNS))


def sample_by_weight(weights: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Rising rows, each as often as its weight rounded up or down at random. Their number is fixed."""
    whole = np.floor(weights).astype(int)
    order = random.permutation(len(weights))
    reach = (weights - whole)[order].cumsum()
    marks = np.arange(int(reach[-1])) + random.random()
    return np.sort(
        np.r_[np.arange(len(weights)).repeat(whole), order[np.searchsorted(reach, marks, "right")]]
    )


@dataclass(frozen=True)
class FitContext:
    """The circumstances of one fit, and a place for what the report shows of it.

    Attributes:
        trainer: Keyword arguments for `lightning.Trainer`.
        loggers: "csv" and/or "tensorboard"; they write under `log_dir`.
        part: Which part of a composite model is being fitted, such as "base_0".
        notes: JSON values. "curves" holds {part: {name: a value per epoch or round}}; "importance" holds
            {feature: share}.
        may_fall_back: The device is `auto`'s choice, so a library that cannot use it takes the CPU.
    """

    seed: int = 0
    device: torch.device = field(default_factory=lambda: torch.device("cpu"))
    trainer: Mapping[str, Any] = field(default_factory=dict)
    log_dir: Path | None = None
    loggers: Sequence[str] = ("csv",)
    part: str = ""
    notes: dict[str, Any] = field(default_factory=dict)
    may_fall_back: bool = False

    def for_member(self, name: str, seed_offset: int = 0) -> "FitContext":
        return replace(self, part=f"{self.part}.{name}".lstrip("."), seed=self.seed + seed_offset)

    def note_curves(self, default_name: str, curves: Mapping[str, Sequence[float]]) -> None:
        self.notes.setdefault("curves", {})[self.part or default_name] = {
            k: list(v) for k, v in curves.items()
        }

    def note_importance(self, names: Sequence[str], weights: np.ndarray) -> None:
        self.notes["importance"] = dict(zip(names, (weights / (weights.sum() or 1)).tolist(), strict=True))


class Learner(Protocol):
    """What a model's config builds. `features` lists the "family.column" names that it will read."""

    features: list[str]

    def fit(self, examples: Examples, fitting: FitContext) -> nn.Module:
        """A storable module from `Features` to (batch, 4) probabilities. Every example is readable."""
        ...
