"""Records that are trained on and never scored: other databases (`extra`) and augmented copies (`damage`).

An added record may share a person or a signal with a scored record. Such a record is linked to the scored
record's group, and is left out of training whenever that group is held out.
"""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from afnet.datasets.catalog import OWN_DATA
from afnet.datasets.damage.copies import FAULTS, NON_ECG, augmented_copies, non_ecg_records
from afnet.datasets.records import ARRAYS, Dataset, Record
from afnet.features.extractor import Extractor
from afnet.runs.duplicate_signals import find_duplicates
from afnet.runs.examples import Examples, concatenate
from afnet.runs.featurisation import featurise
from afnet.runs.overlaps.search import overlapping_pairs
from afnet.runs.split import Split
from afnet.runs.tags import Tags
from afnet.settings.training import TrainSettings
from afnet.task import OR

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Additions:
    """The added records, and their links to the scored records.

    Attributes:
        examples: The added records. Their group numbers continue after those of the scored records.
        links: A sparse (added records, scored groups) matrix. An entry is nonzero where the record must be
            held out together with the group.
        extra_count: How many of the records come from `extra`. The augmented records follow them.
        fold_of: For each extra database with `by_fold`, the fold in which each person is held out.
    """

    examples: Examples
    links: coo_array
    extra_count: int
    fold_of: Mapping[str, Mapping[str, int]] = field(default_factory=dict)

    def training_set(self, scored: Examples) -> Examples:
        """Return `scored`, plus the added records that are not linked to a held-out group."""
        held_out = ~np.isin(np.arange(self.links.shape[1]), scored.groups)
        links = self.links.tocsr()  # With one row, the product of a coo_array would be a scalar.
        usable = links @ held_out.astype(int) == 0
        # A linked record takes the scored record's group, so that inner folds keep the two together.
        groups = np.where(links.sum(1) > 0, links.argmax(1), self.examples.groups)
        return concatenate([scored, replace(self.examples, groups=groups)[usable]])


def prepare_additions(
    config: TrainSettings,
    scored: Dataset,
    examples: Examples,
    split: Split,
    extras: Sequence[Dataset],
    extractor: Extractor,
    tags: Tags,
) -> Additions | None:
    """Extract the features of the extra databases and the augmented copies, and link them to `examples`.

    Returns None if nothing is added. When the scored data is binary, the label `~` becomes "not AF", unless
    the learner has its own class for noise (`Tags.tells_noise`).
    """
    if not extras and not any(config.damage.values()):
        return None

    def added_examples(dataset: Dataset, weights: np.ndarray) -> Examples:
        added = featurise(dataset, extractor, config.torch_device, config.feature_cache)
        if scored.binary:
            not_af = dict.fromkeys("O" if tags.tells_noise else "O~", "N")
            added = replace(
                added, targets=scored.task.encode(_relabel(r.label, not_af) for r in dataset.records)
            )
        return replace(added, weights=weights, added=np.ones(len(added), bool))

    sources = [examples]
    for extra, dataset in zip(config.extras, extras, strict=True):
        sources.append(added_examples(dataset, np.full(len(dataset.records), float(extra.weight))))
    originals = concatenate(sources)
    clusters = _cluster_records([scored, *extras], originals, examples.groups)

    copies = list(augmented_copies(originals.records, config.damage, extractor.fs, config.seed))
    non_ecg = list(
        non_ecg_records(round(config.damage.get(NON_ECG, 0) * len(originals)), extractor.fs, config.seed)
    )
    if copies or non_ecg:
        rows = np.array([row for row, _, _ in copies], dtype=int)
        relabelled = [
            replace(copy, label=_relabel(copy.label, FAULTS[kind].classes)) for _, kind, copy in copies
        ]
        augmented = Dataset("damage", [*relabelled, *non_ecg], task=scored.task)
        sources.append(added_examples(augmented, np.r_[originals.weights[rows], np.ones(len(non_ecg))]))
        clusters = np.r_[clusters, clusters[rows], clusters.max() + 1 + np.arange(len(non_ecg))]
    if len(sources) == 1:
        return None

    scored_clusters, clusters = clusters[: len(examples)], clusters[len(examples) :]
    count, groups = int(max(scored_clusters.max(), clusters.max())) + 1, int(examples.groups.max()) + 1
    members = _adjacency(np.arange(len(clusters)), clusters, (len(clusters), count))
    links = coo_array(members @ _adjacency(scored_clusters, examples.groups, (count, groups)))
    if shared := len(np.unique(links.row[links.row < len(originals) - len(examples)])):
        log.info(
            "%d extra records share a person or a signal with scored ones, and follow their folds.", shared
        )
    fold_of, fold_links = _assign_extra_folds(config, examples, split, extras, clusters, count)
    added = replace(concatenate(sources[1:]), groups=groups + clusters)
    return Additions(added, coo_array(links + members @ fold_links), len(originals) - len(examples), fold_of)


def _assign_extra_folds(
    config: TrainSettings,
    scored: Examples,
    split: Split,
    extras: Sequence[Dataset],
    clusters: np.ndarray,
    count: int,
) -> tuple[dict[str, dict[str, int]], coo_array]:
    """Assign the people of each extra database with `by_fold` to the folds in turn.

    Returns each person's fold, and a (clusters, scored groups) matrix that links the person's cluster to one
    group of that fold.
    """
    fold_of: dict[str, dict[str, int]] = {}
    pairs, start = set(), 0
    for extra, dataset in zip(config.extras, extras, strict=True):
        if extra.by_fold:
            fold_groups = [scored.groups[split.test(fold)][0] for fold in range(split.count)]
            person_fold = fold_of.setdefault(dataset.name, {})
            for row, record in enumerate(dataset.records, start):
                fold = person_fold.setdefault(record.person, len(person_fold) % len(fold_groups))
                pairs.add((clusters[row], fold_groups[fold]))
        start += len(dataset.records)
    rows, columns = np.array(list(pairs), dtype=int).reshape(-1, 2).T
    return fold_of, _adjacency(rows, columns, (count, int(scored.groups.max()) + 1))


def _relabel(label: str, accepted: Mapping[str, str]) -> str:
    """Replace each rhythm class of a label by the classes that `accepted` gives for it, a letter each."""
    return OR.join(dict.fromkeys(new for old in label.split(OR) for new in accepted.get(old, old)))


def _cluster_records(
    datasets: Sequence[Dataset], originals: Examples, scored_groups: np.ndarray
) -> np.ndarray:
    """Return a cluster number for each record. Any chain of shared people or signals joins a cluster."""
    databases = [dataset.name for dataset in datasets for _ in dataset.records]
    first: dict[object, int] = {}
    pairs = [
        (row, first.setdefault(key, row))
        for row, (database, record) in enumerate(zip(databases, originals.records, strict=True))
        for key in (
            (database, record.person),
            record.identity,
            row < len(scored_groups) and ("group", None, int(scored_groups[row])),
            record.load and originals.values["readable"][row] and originals.digests[row],
        )
        if key
    ]
    rows, others = np.array([*pairs, *_duplicate_pairs(databases, originals.records, len(scored_groups))]).T
    return connected_components(_adjacency(rows, others, (len(originals), len(originals))), directed=False)[1]


def _duplicate_pairs(
    databases: Sequence[str], records: Sequence[Record], scored: int
) -> Iterator[tuple[int, int]]:
    """Pairs of rows, one scored and one extra, that share samples or hold the same signal.

    A user's folder may hold a database's records under other names and in another format. The first `scored`
    records are the scored ones.
    """
    if scored < len(records) and not set(databases).isdisjoint(OWN_DATA):
        rows = np.arange(len(records))
        yield from overlapping_pairs(records, rows, sides=rows >= scored)
    sides = range(scored), range(scored, len(records))
    for side, others in (sides, sides[::-1]):
        queries = [row for row in side if databases[row] in ("folder", ARRAYS)]
        if others:
            found = find_duplicates([records[row] for row in queries], [records[row] for row in others])
            yield from ((queries[row], others[other]) for row, other in found)


def _adjacency(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> coo_array:
    return coo_array((np.ones(len(rows)), (rows, columns)), shape)
