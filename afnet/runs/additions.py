"""Records that join every training part and are never scored: other databases, and damaged copies."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from afnet.classes import CLASSES, NORMAL
from afnet.datasets.catalog import build_dataset, databases_sharing_people
from afnet.datasets.damage.copies import FAULTS, NON_ECG, augmented_copies, check_kinds, non_ecg_records
from afnet.datasets.records import Dataset, Record
from afnet.errors import AfnetError
from afnet.features.extractor import Extractor
from afnet.runs.duplicate_signals import find_duplicates
from afnet.runs.examples import Examples, concatenate
from afnet.runs.featurisation import featurise
from afnet.runs.folds import assign_folds
from afnet.settings.training import Extra, TrainSettings

log = logging.getLogger(__name__)

# Hospitals call under 60 a minute bradycardia. The Challenge calls most of 50 to 60 normal.
EITHER_N_OR_O = ("sinus bradycardia",)


@dataclass(frozen=True)
class Additions:
    """Attributes:
    examples: Their `groups` go on from those of the scored records.
    ties: (added rows, groups of scored records): the two share a person or a signal.
    real: How many come from `extra`. The damaged copies follow them.
    fold_of: By extra database that has `by_fold`, the fold whose model does not see each person.
    """

    examples: Examples
    ties: coo_array
    real: int
    fold_of: Mapping[str, Mapping[str, int]] = field(default_factory=dict)

    def training_set(self, scored: Examples) -> Examples:
        """`scored`, and the additions that have no tie to any scored record outside it."""
        outside = ~np.isin(np.arange(self.ties.shape[1]), scored.groups)
        free, ties = self.ties @ outside.astype(int) == 0, self.ties.tocsr()
        # For inner folds, an addition belongs with a record that it is tied to.
        groups = np.where(ties.sum(1) > 0, ties.argmax(1), self.examples.groups)
        return concatenate([scored, replace(self.examples, groups=groups)[free]])


def load_extras(config: TrainSettings, scored: Dataset) -> list[Dataset]:
    check_kinds(config.damage)
    datasets = [_load(extra) for extra in config.extras]
    if any(config.damage.values()) and not any(dataset.has_waveforms for dataset in (scored, *datasets)):
        raise AfnetError(f"damage needs waveforms, and data={scored.name} holds only beat annotations.")
    for extra in datasets:
        known = all(record.identity for dataset in (scored, extra) for record in dataset.records)
        if extra.name in databases_sharing_people(scored.name) and not known:
            raise AfnetError(
                f"{extra.name} holds people of data={scored.name}, and afnet cannot tell which. "
                "Leave it out of extra."
            )
    return datasets


def _load(extra: Extra) -> Dataset:
    try:
        return build_dataset(extra.data, "extra")
    except AfnetError as error:
        raise AfnetError("In extra: " + re.sub(r"(?<!\S)data\.(?=[a-z])", "its ", str(error))) from error


def prepare_additions(
    config: TrainSettings,
    scored: Dataset,
    examples: Examples,
    extras: Sequence[Dataset],
    extractor: Extractor,
    tells_noise: bool = False,
) -> Additions | None:
    """Beside binary data, `~` is "not AF" unless the learner `tells_noise` from both."""
    if not extras and not any(config.damage.values()):
        return None

    def featurised(dataset: Dataset, weights: np.ndarray, answers: Sequence[str]) -> Examples:
        if scored.binary:
            kept = "A~" if tells_noise else "A"
            answers = ["".join(dict.fromkeys(c if c in kept else "N" for c in own)) for own in answers]
        return replace(
            featurise(dataset, extractor, config.place, config.feature_cache),
            labels=np.array([CLASSES.index(own[0]) for own in answers]),
            weights=weights,
            allowed=np.array([[name in own for name in CLASSES] for own in answers]),
            added=np.ones(len(answers), bool),
        )

    parts, answers = [examples], [record.label for record in scored.records]
    for extra, dataset in zip(config.extras, extras, strict=True):
        own = [_right_answers(record, dataset) for record in dataset.records]
        parts.append(featurised(dataset, np.full(len(own), float(extra.weight)), own))
        answers += own
    real = concatenate(parts)
    circles = _circles([scored, *extras], real, examples.groups)

    copies = list(augmented_copies(real.records, config.damage, extractor.fs, config.seed))
    fakes = list(non_ecg_records(round(config.damage.get(NON_ECG, 0) * len(real)), extractor.fs, config.seed))
    if copies or fakes:
        rows = np.array([row for row, _, _ in copies], dtype=int)
        changed = ["".join(FAULTS[kind].classes.get(c, c) for c in answers[row]) for row, kind, _ in copies]
        made = Dataset("damage", [*(copy for _, _, copy in copies), *fakes])
        parts.append(
            featurised(made, np.r_[real.weights[rows], np.ones(len(fakes))], changed + ["~"] * len(fakes))
        )
        circles = np.r_[circles, circles[rows], circles.max() + 1 + np.arange(len(fakes))]
    if len(parts) == 1:
        return None

    own_circles, circles = circles[: len(examples)], circles[len(examples) :]
    count, groups = int(max(own_circles.max(), circles.max())) + 1, int(examples.groups.max()) + 1
    members = _links(np.arange(len(circles)), circles, (len(circles), count))
    ties = coo_array(members @ _links(own_circles, examples.groups, (count, groups)))
    if shared := len(np.unique(ties.row[ties.row < len(real) - len(examples)])):
        log.info(
            "%d extra records share a person or a signal with scored ones, and follow their folds.", shared
        )
    fold_of, dealt = _dealt_over_folds(config, examples, extras, circles, count)
    added = replace(concatenate(parts[1:]), groups=groups + circles)
    return Additions(added, coo_array(ties + members @ dealt), len(real) - len(examples), fold_of)


def _dealt_over_folds(
    config: TrainSettings, scored: Examples, extras: Sequence[Dataset], circles: np.ndarray, count: int
) -> tuple[dict[str, dict[str, int]], coo_array]:
    """The fold of each person of the extras with `by_fold`, and ties from their circles to a group of it."""
    fold_of: dict[str, dict[str, int]] = {}
    pairs, start = set(), 0
    for extra, dataset in zip(config.extras, extras, strict=True):
        if extra.by_fold:
            folds = assign_folds(scored.labels, scored.groups, config.cv.folds, config.seed)
            anchors = scored.groups[np.unique(folds, return_index=True)[1]]
            own = fold_of.setdefault(dataset.name, {})
            for row, record in enumerate(dataset.records, start):
                pairs.add((circles[row], anchors[own.setdefault(record.person, len(own) % len(anchors))]))
        start += len(dataset.records)
    rows, columns = np.array(list(pairs), dtype=int).reshape(-1, 2).T
    return fold_of, _links(rows, columns, (count, int(scored.groups.max()) + 1))


def _right_answers(record: Record, dataset: Dataset) -> str:
    """The likeliest first: a learner that takes one label for each record takes that."""
    unsettled = (dataset.binary and record.label == CLASSES[NORMAL]) or record.rhythm in EITHER_N_OR_O
    return "NO" if unsettled else record.label


def _circles(datasets: Sequence[Dataset], real: Examples, scored_groups: np.ndarray) -> np.ndarray:
    """Number the records, alike where any chain of shared people and signals joins them."""
    homes = [dataset.name for dataset in datasets for _ in dataset.records]
    first: dict[object, int] = {}
    pairs = [
        (row, first.setdefault(key, row))
        for row, (home, record) in enumerate(zip(homes, real.records, strict=True))
        for key in (
            (home, record.person),
            record.identity,
            row < len(scored_groups) and ("group", None, int(scored_groups[row])),
            record.load and real.values["readable"][row] and real.digests[row],
        )
        if key
    ]
    rows, others = np.array([*pairs, *_recognised(homes, real.records, len(scored_groups))]).T
    return connected_components(_links(rows, others, (len(real), len(real))), directed=False)[1]


def _recognised(homes: Sequence[str], records: Sequence[Record], scored: int) -> Iterator[tuple[int, int]]:
    """A user's folder may hold a database's records under other names, and in another form."""
    sides = range(scored), range(scored, len(records))
    for own, others in (sides, sides[::-1]):
        sought = [row for row in own if homes[row] == "folder"]
        if others:
            found = find_duplicates([records[row] for row in sought], [records[row] for row in others])
            yield from ((sought[row], others[other]) for row, other in found)


def _links(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> coo_array:
    return coo_array((np.ones(len(rows)), (rows, columns)), shape)
