"""Take a part of a database: by name, or a fixed sample."""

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
    """The names that `records` takes and `exclude` leaves. `paths` gives each name's place in the folder."""
    unwanted = _matching(database, paths, exclude, may_lack)
    wanted = paths if records is None else _matching(database, paths, records, ())
    return [name for name in paths if name in wanted and name not in unwanted]


def _matching(database: str, paths: Mapping[str, str], given: Names, may_lack: Collection[str]) -> set[str]:
    """Names as the command line gives them, where 04043 may have become a number, or patterns with a *."""
    wishes = [] if given is None else [given] if np.isscalar(given) else list(cast(Sequence[str], given))
    known = {key: name for name, path in paths.items() for key in (name.lstrip("0"), path)}
    chosen, unknown = set(), []
    for wish in map(str, wishes):
        if "*" in wish:
            found = {
                name for name, path in paths.items() if fnmatchcase(name, wish) or fnmatchcase(path, wish)
            }
        else:
            found = {known[key] for key in (wish, wish.lstrip("0")) if key in known}
        chosen |= found
        if not found and wish not in may_lack:
            unknown.append(wish)
    if unknown:
        raise AfnetError(
            f"{database} has no record {', '.join(unknown)}. It has {abbreviated_list(list(paths), 100)}."
        )
    return chosen


def check_limit(limit: int | None) -> None:
    if limit is not None and (type(limit) is not int or limit < 1):
        raise AfnetError(f"data.limit must be a whole number of records, not {limit!r}.")


def stratified_subset(items: list[T], labels: Sequence[str], limit: int | None) -> list[T]:
    """`limit` items in the classes' proportions, the same ones every time."""
    check_limit(limit)
    if limit is None:
        return items
    classes, rng = np.array(labels), np.random.default_rng(0)
    turn = np.empty(len(items))
    for label in np.unique(classes):
        members = np.flatnonzero(classes == label)
        turn[members] = (rng.permutation(len(members)) + 0.5) / len(members)
    return [items[i] for i in np.sort(np.argsort(turn, kind="stable")[:limit])]
