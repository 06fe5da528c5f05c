"""Check a config's values against type annotations, and build frozen dataclasses from its groups."""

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
    """A condition on an `Annotated` type. `description` completes the error message "KEY must be ..."."""

    description: str
    accepts: Callable[[Any], bool] = lambda value: True


Count = Annotated[int, Constraint("a whole number from 1 up", lambda n: n > 0)]


@dataclass(frozen=True, kw_only=True)
class Group:
    """A group of settings. `given` is the group as Hydra composed it, including undeclared keys."""

    given: Mapping[str, Any] = field(repr=False)

    @classmethod
    def of(cls, given: Mapping[str, Any], prefix: str = "") -> Self:
        """Check `given` and build the group. `prefix` goes before each key in error messages."""
        declared = [item for item in fields(cls) if item.name != "given"]
        values = {
            item.name: check_type(prefix + item.name, given.get(item.name), item.type)
            for item in declared
            if item.name in given or item.default is item.default_factory is MISSING
        }
        return cls(given=given, **values)

    def changed(self, **settings: Any) -> Self:
        """A copy with these settings replaced, and checked again."""
        return self.of({**self.given, **settings})


def check_type(key: str, value: Any, kind: Any) -> Any:
    """Check the setting `key` against the annotation `kind`. Return its value, or its `Group`."""
    if not _matches(value, kind):
        raise AfnetError(f"{key} must be {_requirement(kind)}, not {value!r}.")
    group = next(filter(_is_group, _choices(kind)), None)
    return group.of(value, f"{key}.") if group and value is not None else value


def as_list(value: Any) -> list[Any]:
    """A setting that takes one value or several, as a list."""
    return value if isinstance(value, list) else [] if value is None else [value]


def flatten(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield (dotted key, value) for every leaf of a nested config."""
    for key, value in config.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _choices(kind: Any) -> tuple[Any, ...]:
    return get_args(kind) if get_origin(kind) in (Union, UnionType) else (kind,)


def _is_group(kind: Any) -> bool:
    return inspect.isclass(kind) and issubclass(kind, Group)


def _matches(value: Any, kind: Any) -> bool:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _matches(value, arguments[0]) and arguments[1].accepts(value)
    if origin in (Union, UnionType):
        return any(_matches(value, choice) for choice in arguments)
    if origin is list:
        return isinstance(value, list) and all(_matches(item, arguments[0]) for item in value)
    if origin is Mapping or _is_group(kind):
        return isinstance(value, Mapping)
    return kind is Any or type(value) is kind or (kind is float and type(value) is int)


def _requirement(kind: Any) -> str:
    if get_origin(kind) is Annotated:
        return get_args(kind)[1].description
    if len(_choices(kind)) > 1:
        return " or ".join(map(_requirement, _choices(kind)))
    return TYPE_DESCRIPTIONS[Mapping if _is_group(kind) else get_origin(kind) or kind]
