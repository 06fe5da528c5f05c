"""What a learner receives: records with their features (`Examples`), and a `FitContext`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor, nn

from afnet.datasets.records import Record
from afnet.features.extractor import ONE_LEAD, Features, LeadLayout
from afnet.features.raw_leads import RAW_LEADS
from afnet.runs.checkpoints import Checkpoints
from afnet.settings.components import Components
from afnet.signal.batch_loop import Workload, map_batches
from afnet.signal.memory import trim_heap
from afnet.task import RHYTHM, Task, is_labelled

STEPS_PER_BATCH, ROWS_PER_BATCH = 200_000, 512  # on the CPU
BYTES_PER_STEP = 4000  # a generous bound on the memory of a network's activations
COLUMNS = ("targets", "groups", "digests", "weights", "added")


def pad_steps(sequences: Sequence[np.ndarray]) -> Tensor:
    """Stack (steps, columns) arrays into (batch, steps, columns), NaN in the padding."""
    shape = len(sequences), max(2, *map(len, sequences)), sequences[0].shape[1]
    padded = np.full(shape, np.nan, dtype=np.float32)
    for row, sequence in zip(padded, sequences, strict=True):
        row[: len(sequence)] = sequence
    return torch.from_numpy(padded)


@dataclass(frozen=True)
class Examples:
    """Records with their features and labels. Every array has one entry for each record.

    Attributes:
        records: The source records.
        values: The features by family name, as float32 (records, columns). A per-step family has an object
            array of (steps, columns) arrays, or of `StoredSignal`s for raw leads. With channels, a table is
            (records, feature leads, columns). The key "readable" holds one boolean for each record.
        targets: The labels as float32 (records, classes). `afnet.task` describes the values.
        groups: Records with the same number must stay on the same side of any split.
        digests: A hash of each record's content.
        weights: Sample weights. A scored record has weight 1.
        added: Whether the record came from `extra` or `damage`.
        task: The classes of the targets.
        layout: The leads that the features come from.
    """

    records: Sequence[Record]
    values: Mapping[str, np.ndarray]
    targets: np.ndarray
    groups: np.ndarray
    digests: np.ndarray
    weights: np.ndarray
    added: np.ndarray
    task: Task = RHYTHM
    layout: LeadLayout = ONE_LEAD

    @classmethod
    def scored(
        cls,
        records: Sequence[Record],
        values: Mapping[str, np.ndarray],
        groups: np.ndarray,
        digests: np.ndarray,
        task: Task = RHYTHM,
        layout: LeadLayout = ONE_LEAD,
    ) -> "Examples":
        """Examples of the scored dataset, which have weight 1 and their records' labels."""
        targets, weights = task.encode(record.label for record in records), np.ones(len(records))
        return cls(
            records, values, targets, groups, digests, weights, np.zeros(len(records), bool), task, layout
        )

    def __len__(self) -> int:
        return len(self.targets)

    def __getitem__(self, which: np.ndarray | slice) -> "Examples":
        """The records at these indices, or under this mask."""
        rows = np.arange(len(self))[which]
        values = {name: value[rows] for name, value in self.values.items()}
        columns = {name: getattr(self, name)[rows] for name in COLUMNS}
        return replace(self, records=[self.records[row] for row in rows], values=values, **columns)

    @property
    def labels(self) -> np.ndarray:
        """The index of each record's class. In a multi-label task it is the rarest one, for stratifying."""
        return self.task.strata(self.targets)

    @property
    def classes(self) -> list[int]:
        """The indices of the classes that occur as labels, in ascending order."""
        return np.flatnonzero((self.targets == 1).any(0)).tolist()

    @property
    def accepted_labels(self) -> np.ndarray:
        """A (records, classes) mask of each record's label and partial labels, limited to `classes`."""
        return (self.targets > 0) & (self.targets == 1).any(0)

    @property
    def learnable(self) -> "Examples":
        """The records that are readable and have a label."""
        return self[self.values["readable"] & is_labelled(self.targets)]

    def why_unreadable(self, subject: str) -> str:
        """An error message for data in which `subject`, such as "No record", is readable."""
        if RAW_LEADS in self.values:
            return (
                f"{subject} is readable: each is flat, lacks a lead, or is shorter than "
                f"model.feature_settings.{RAW_LEADS}.min_seconds (2 s by default). Check the sampling rate."
            )
        return f"{subject} has enough beats to read. Check the sampling rate and the lead."

    def unweighted(self, seed: int) -> "Examples":
        """Resample the records by their weights, for a learner that takes no sample weights."""
        if (self.weights == 1).all():
            return self
        sampled = self[sample_by_weight(self.weights, np.random.default_rng(seed))]
        return replace(sampled, weights=np.ones(len(sampled)))

    def without_steps(self, family: str) -> "Examples":
        """A copy in which every sequence of one per-step family is empty."""
        emptied = np.fromiter((steps[:0] for steps in self.values[family]), dtype=object, count=len(self))
        return replace(self, values={**self.values, family: emptied})

    def batch(self, families: Iterable[str], rows: Any = slice(None)) -> Features:
        """The given families and rows as tensors, in the form that an `Extractor` returns."""
        chosen = {name: self.values[name][rows] for name in families}
        return {
            n: pad_steps(list(v)) if v.dtype == object else torch.from_numpy(v) for n, v in chosen.items()
        }

    def steps(self, families: Iterable[str]) -> list[int]:
        """The length of each record's longest sequence in these families, or 1 if it has none."""
        sequences = [self.values[name] for name in families if self.values[name].dtype == object]
        return [max([1, *(len(family[row]) for family in sequences)]) for row in range(len(self))]

    def apply(self, classify: Any, device: torch.device) -> np.ndarray:
        """Apply a function from `Features` to a tensor in batches. Returns (records, ...) in record order."""

        def work(rows: list[int]) -> Tensor:
            if RAW_LEADS in self.values:
                trim_heap()
            with torch.no_grad():
                return classify(
                    {name: x.to(device) for name, x in self.batch(self.values, rows).items()}
                ).cpu()

        sizes = [max(steps, STEPS_PER_BATCH // ROWS_PER_BATCH) for steps in self.steps(self.values)]
        workload = Workload(sizes, STEPS_PER_BATCH, lambda steps: BYTES_PER_STEP * steps)
        batches, results = zip(*map_batches(work, workload, device), strict=True)
        return torch.cat(results).numpy()[np.argsort(np.concatenate(batches))]

    def probabilities(self, classifier: nn.Module, device: torch.device) -> np.ndarray:
        """A classifier's (records, classes) probabilities. The classifier ends up on the CPU."""
        if not len(self):
            return np.empty((0, len(self.task.classes)), dtype=np.float32)
        probabilities = self.apply(classifier.to(device).eval(), device)
        classifier.cpu()
        return probabilities


def concatenate(parts: Sequence[Examples]) -> Examples:
    records = [record for part in parts for record in part.records]
    values = {name: np.concatenate([part.values[name] for part in parts]) for name in parts[0].values}
    columns: dict[str, Any] = {name: np.concatenate([getattr(p, name) for p in parts]) for name in COLUMNS}
    return replace(parts[0], records=records, values=values, **columns)


def sample_by_weight(weights: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Sorted row indices, in which each row occurs as often as its weight, rounded up or down at random.

    The sampling is systematic, so the number of rows does not vary between draws.
    """
    whole = np.floor(weights).astype(int)
    order = random.permutation(len(weights))
    cumulative = (weights - whole)[order].cumsum()
    points = np.arange(int(cumulative[-1])) + random.random()
    return np.sort(
        np.r_[np.arange(len(weights)).repeat(whole), order[np.searchsorted(cumulative, points, "right")]]
    )


@dataclass(frozen=True)
class FitContext:
    """The settings of one fit, and the notes that the fit leaves for the report.

    Attributes:
        seed: The seed of all randomness in the fit.
        device: Where to fit.
        trainer: Keyword arguments for `lightning.Trainer`.
        log_dir: The folder that the loggers write to. None turns logging off.
        loggers: Any of "csv" and "tensorboard".
        member: The member of a composite model that is being fitted, such as "base_0".
        notes: JSON values. "curves" holds {member: {name: a value for each epoch or boosting round}}, and
            "importance" holds {feature: share}.
        may_fall_back: Whether `device=auto` chose the device. If so, a library that cannot use the device
            fits on the CPU.
        validation: The run's validation rows, if it has any. A learner may use them to stop early or to
            choose a checkpoint, and never trains on them.
        components: The loss, optimiser, scheduler, callbacks and further loggers of every network.
        checkpoints: Where networks save their state, to resume from it. None turns that off.
    """

    seed: int = 0
    device: torch.device = field(default_factory=lambda: torch.device("cpu"))
    trainer: Mapping[str, Any] = field(default_factory=dict)
    log_dir: Path | None = None
    loggers: Sequence[str] = ("csv",)
    member: str = ""
    notes: dict[str, Any] = field(default_factory=dict)
    may_fall_back: bool = False
    validation: Examples | None = None
    components: Components = field(default_factory=Components)
    checkpoints: Checkpoints | None = None

    def for_member(self, name: str, seed_offset: int = 0) -> "FitContext":
        """The context for one member of a composite model. It shares this context's `notes`."""
        return replace(self, member=f"{self.member}.{name}".lstrip("."), seed=self.seed + seed_offset)

    def note_curves(self, default_name: str, curves: Mapping[str, Sequence[float]]) -> None:
        self.notes.setdefault("curves", {})[self.member or default_name] = {
            k: list(v) for k, v in curves.items()
        }

    def note_importance(self, names: Sequence[str], weights: np.ndarray) -> None:
        self.notes["importance"] = dict(zip(names, (weights / (weights.sum() or 1)).tolist(), strict=True))


class Learner(Protocol):
    """What a model's config builds. `features` lists the "family.column" names that it will read.

    A learner may also declare `tags` (see `afnet.runs.tags`).
    """

    features: list[str]

    def fit(self, examples: Examples, fitting: FitContext) -> nn.Module:
        """Return a storable module from `Features` to (batch, classes) probabilities.

        All examples are readable and labelled.
        """
        ...
