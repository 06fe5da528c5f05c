"""Folds that keep a person's records, a record's windows and identical signals together."""

import warnings
from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, StratifiedKFold

from afnet.errors import AfnetError
from afnet.task import Task


def group_records(people: Sequence[str], digests: Sequence[str], distinctive: np.ndarray) -> np.ndarray:
    """Return a group number for each record. A group is one person, or several who share a signal.

    Only records in the boolean mask `distinctive` can merge two people by having the same digest.
    """
    _, person = np.unique(people, return_inverse=True)
    _, content = np.unique(digests, return_inverse=True)
    nodes = 2 * len(person)
    edges = person[distinctive], len(person) + content[distinctive]
    return connected_components(coo_array((np.ones(len(edges[0])), edges), (nodes, nodes)), False)[1][person]


def check_folds(task: Task, targets: np.ndarray, people: int, folds: int | str) -> None:
    """Refuse a split that cannot work, and name a setting that would."""
    counts = {name: n for name, n in zip(task.classes, (targets == 1).sum(0).tolist(), strict=True) if n}
    if task.multi_label and not ((targets == 1).any(0) & (targets == 0).any(0)).any():
        raise AfnetError("Training needs a class that some records have and others lack, and there is none.")
    if not task.multi_label and len(counts) < 2:
        held = f"only {', '.join(counts)}" if counts else "no labels"
        raise AfnetError(f"Training needs two classes or more, and the data has {held}.")
    folds = 2 if isinstance(folds, str) else folds  # leave-one-out needs at least two people
    # A multi-label task often has rare classes, and each is learned on its own.
    scarce = [
        f"{name} has {count}" for name, count in counts.items() if count < folds and not task.multi_label
    ]
    if scarce:
        remedy = f"set cv.folds={min(counts.values())}" if min(counts.values()) > 1 else "leave the class out"
        raise AfnetError(
            f"Too few records for {folds} folds: class {', class '.join(scarce)}. Add records, or {remedy}."
        )
    if people < folds:
        raise AfnetError(
            f"{folds} folds need as many different people, and the data has {people}. Lower cv.folds."
        )


def assign_folds(labels: np.ndarray, groups: np.ndarray, folds: int | str, seed: int) -> np.ndarray:
    """Return each record's fold. The folds are stratified as far as whole groups allow.

    For leave-one-out, or with no more groups than folds, each group is a fold.
    """
    _, first, group = np.unique(groups, return_index=True, return_inverse=True)
    if isinstance(folds, str) or folds >= len(first):
        return group
    shuffled = {"n_splits": folds, "shuffle": True, "random_state": seed % 2**32}
    # When nearly every group is one record, stratifying the groups is as good and a thousand times faster.
    mostly_single_records = len(first) > 0.95 * len(labels) and np.bincount(labels[first]).max() >= folds
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The least populated class")
        if mostly_single_records:
            return _fold_numbers(list(StratifiedKFold(**shuffled).split(first, labels[first])))[group]
        splits = []
        if np.bincount(labels).max() >= folds:
            splits = list(StratifiedGroupKFold(**shuffled).split(labels, labels, group))
    if not splits or not all(len(test) for _, test in splits):
        splits = list(GroupKFold(**shuffled).split(labels, labels, group))
    return _fold_numbers(splits)


def inner_holdout(labels: np.ndarray, groups: np.ndarray, share: float, seed: int) -> np.ndarray:
    """A mask of about `share` of the records, in whole groups. All false if there is only one group."""
    if share <= 0 or len(np.unique(groups)) < 2:
        return np.zeros(len(labels), dtype=bool)
    return assign_folds(labels, groups, max(2, round(1 / share)), seed) == 0


def _fold_numbers(splits: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    fold = np.empty(sum(len(test) for _, test in splits), dtype=np.int64)
    for number, (_, test) in enumerate(splits):
        fold[test] = number
    return fold
