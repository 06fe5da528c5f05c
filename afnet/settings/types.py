"""Hold a config's plain values to annotations, and build frozen dataclasses from its groups."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import MISSING, dataclass, field, fields
from types import NoneType, UnionType
from typing import Annotated, Any, Self, Union, get_args, get_origin

from afnet.errors import AfnetError

TYPE_DESCRIPTIONS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    NoneType: "null",
    list: "a list, written [a,b]",
    Mapping: "a group of settings",
}


@dataclass(frozen=True)
class Constraint:
    """Narrows an `Annotated` type. `wanted` completes the sentence "KEY must be"."""

    wanted: str
    holds: Callable[[Any], bool] = lambda value: True


Count = Annotated[int, Constraint("a whole number from 1 up", lambda n: n > 0)]


@dataclass(frozen=True, kw_only=True)
class Group:
    """A group of settings. `given` is the group as it was composed, with any keys of the user's own."""

    given: Mapping[str, Any] = field(repr=False)

    @classmethod
    def of(cls, given: Mapping[str, Any], prefix: str = "") -> Self:
        named = [own for own in fields(cls) if own.name != "given"]
        values = {
            own.name: check_type(prefix + own.name, given.get(own.name), own.type)
            for own in named
            if own.name in given or own.default is own.default_factory is MISSING
        }
        return cls(given=given, **values)

    def changed(self, **settings: Any) -> Self:
        return self.of({**self.given, **settings})


def check_type(key: str, value: Any, kind: Any) -> Any:
    """The value, or the `Group` that it stands for."""
    if not _fits(value, kind):
        raise AfnetError(f"{key} must be {_requirement(kind)}, not {value!r}.")
    group = next(filter(_is_group, _choices(kind)), None)
    return group.of(value, f"{key}.") if group and value is not None else value


def as_list(value: Any) -> list[Any]:
    """A setting that takes one value or several, as a list."""
    return value if isinstance(value, list) else [] if value is None else [value]


def flatten(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in config.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _choices(kind: Any) -> tuple[Any, ...]:
    return get_args(kind) if get_origin(kind) in (Union, UnionType) else (kind,)


def _is_group(kind: Any) -> bool:
    return inspect.isclass(kind) and issubclass(kind, Group)


def _fits(value: Any, kind: Any) -> bool:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _fits(value, arguments[0]) and arguments[1].holds(value)
    if origin in (Union, UnionType):
        return any(_fits(value, choice) for choice in arguments)
    if origin is list:
        return isinstance(value, list) and all(_fits(item, arguments[0]) for item in value)
    if origin is Mapping or _is_group(kind):
        return isinstance(value, Mapping)
    return kind is Any or type(value) is kind or (kind is float and type(value) is int)


def _requirement(kind: Any) -> str:
    if get_origin(kind) is Annotated:
        return get_args(kind)[1].wanted
    if len(_choices(kind)) > 1:
        return " or ".join(map(_requirement, _choices(kind)))
    return TYPE_DESCRIPTIONS[Mapping if _is_group(kind) else get_origin(kind) or kind]
