"""Keep the records of a user's own data that share samples in one group, and so in one fold."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from afnet.datasets.catalog import OWN_DATA
from afnet.datasets.holter.own import NAME as OWN_HOLTERS
from afnet.datasets.records import Dataset
from afnet.errors import AfnetError
from afnet.runs.overlaps.search import overlapping_pairs


def join_overlapping(dataset: Dataset, groups: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The records' `groups` with those merged that share samples, and a warning if any were.

    A public database's loader knows its people, and its folds must stay comparable, so it is not searched.
    """
    if dataset.name not in OWN_DATA or (dataset.name == OWN_HOLTERS and dataset.has_people):
        return groups, []
    records = dataset.records
    people = np.unique([record.person for record in records], return_inverse=True)[1]
    if not (pairs := overlapping_pairs(records, people)):
        return groups, []
    merged = _components(groups, pairs)
    example = " and ".join(records[row].place for row in sorted(min(pairs, key=sorted)))
    if len(np.unique(merged)) < 2:
        raise AfnetError(
            f"All records are linked by samples that they share, as {example} are, so none can be held out. "
            "Add other people's recordings."
        )
    joined = merged[np.isin(merged, merged[[row for row, _ in pairs]])]
    count = len(np.unique(joined))
    warning = (
        f"{len(joined):,} records are joined into {count:,} group{'s' * (count > 1)}, because they share "
        f"samples, as {example} do. Each group stays in one fold."
    )
    return merged, [warning + " The data gives them to different people." * dataset.has_people]


def _components(groups: np.ndarray, pairs: Sequence[tuple[int, int]]) -> np.ndarray:
    edges, size = groups[np.array(pairs).T], int(groups.max()) + 1
    return connected_components(coo_array((np.ones(len(pairs)), tuple(edges)), (size, size)), False)[1][
        groups
    ]
