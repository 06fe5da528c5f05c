"""Select a subset of a database, by record name or as a fixed stratified sample."""

from collections.abc import Collection, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import TypeVar, cast

import numpy as np

from afnet.datasets.left_out import abbreviated_list
from afnet.errors import AfnetError

T = TypeVar("T")
Names = Sequence[str | int] | str | int | None


def choose_records(
    database: str, paths: Mapping[str, str], records: Names, exclude: Names, may_lack: Collection[str] = ()
) -> list[str]:
    """The names that match `records` (all, if None) and do not match `exclude`.

    `paths` maps each name to its path in the database's folder. A name that matches nothing is an error,
    unless it is an exclusion listed in `may_lack`.
    """
    unwanted = _matching(database, paths, exclude, may_lack)
    wanted = paths if records is None else _matching(database, paths, records, ())
    return [name for name in paths if name in wanted and name not in unwanted]


def _matching(database: str, paths: Mapping[str, str], given: Names, may_lack: Collection[str]) -> set[str]:
    """The records that match any of the given names, paths or patterns with a *.

    Leading zeros are ignored, because the command line turns a name such as 04043 into a number.
    """
    patterns = [] if given is None else [given] if np.isscalar(given) else list(cast(Sequence[str], given))
    known = {key: name for name, path in paths.items() for key in (name.lstrip("0"), path)}
    chosen, unknown = set(), []
    for pattern in map(str, patterns):
        if "*" in pattern:
            found = {
                name
                for name, path in paths.items()
                if fnmatchcase(name, pattern) or fnmatchcase(path, pattern)
            }
        else:
            found = {known[key] for key in (pattern, pattern.lstrip("0")) if key in known}
        chosen |= found
        if not found and pattern not in may_lack:
            unknown.append(pattern)
    if unknown:
        raise AfnetError(
            f"{database} has no record {', '.join(unknown)}. It has {abbreviated_list(list(paths), 100)}."
        )
    return chosen


def check_limit(limit: int | None) -> None:
    if limit is not None and (type(limit) is not int or limit < 1):
        raise AfnetError(f"data.limit must be a whole number of records, not {limit!r}.")


def stratified_subset(items: list[T], labels: Sequence[str], limit: int | None) -> list[T]:
    """A deterministic sample of `limit` items that keeps the class proportions and the items' order."""
    check_limit(limit)
    if limit is None:
        return items
    classes, rng = np.array(labels), np.random.default_rng(0)
    rank_in_class = np.empty(len(items))
    for label in np.unique(classes):
        members = np.flatnonzero(classes == label)
        rank_in_class[members] = (rng.permutation(len(members)) + 0.5) / len(members)
    return [items[i] for i in np.sort(np.argsort(rank_in_class, kind="stable")[:limit])]
