"""The settings that choose a dataset's classes: `data.classes`, `multi_label`, `roles` and `binary`."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from types import MappingProxyType
from typing import Any

from afnet.datasets.records import canonical_id
from afnet.errors import AfnetError
from afnet.io.units import normalise_text
from afnet.task import ROLES, Task

AUTO = "auto"
SCIENTIFIC = re.compile(r"-?[0-9](\.[0-9]+)?[eE]\+0[0-9]")  # as numpy.savetxt writes a whole number
NO_ROLES: Mapping[str, Any] = MappingProxyType(dict.fromkeys(ROLES))

Classes = Sequence[str | int | float] | str | None
Roles = Mapping[str, Any] | None


def class_name(value: object) -> str:
    """A label as the name of a class. 1.0 is 1."""
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    text = unicodedata.normalize("NFC", text).replace("\xa0", " ").strip()
    return canonical_id(str(float(text)) if SCIENTIFIC.fullmatch(text) else text)


@lru_cache(maxsize=4096)
def class_key(name: str) -> str:
    """The same text for names that differ only in letter case, spaces, underscores or a full stop."""
    return "".join(normalise_text(name).replace("_", " ").split()).rstrip(".")


@dataclass(frozen=True)
class ClassSettings:
    """What the user says about the classes.

    Attributes:
        classes: None for the built-in task, `AUTO` for the names that the labels hold, or a list of names.
        multi_label: Whether a record may have any number of classes. None leaves that to the data.
        roles: The class of each of `ROLES` that has one.
        binary: Whether the built-in task is reduced to AF and not AF.
    """

    classes: Classes = None
    multi_label: bool | None = None
    roles: Roles = None
    binary: bool = False

    def __post_init__(self) -> None:
        if self.listed is not None and not (self.listed and all(self.listed)):
            raise AfnetError(f"data.classes must be {AUTO} or a list of names, not {self.classes!r}.")
        if not isinstance(self.roles, Mapping | None):
            raise AfnetError(f"data.roles names a class for {', '.join(ROLES)}, as in data.roles.af=AFIB.")
        if self.binary and self.is_set:
            raise AfnetError(
                "data.binary=true reduces the built-in classes to AF and not AF, so it cannot be combined "
                "with other classes. Leave out one of the two."
            )
        if not self.is_set and any(name is not None for name in (self.roles or {}).values()):
            raise AfnetError(f"data.roles is for classes of your own. Set data.classes={AUTO} too.")

    @property
    def is_set(self) -> bool:
        """Whether the classes are other than the built-in ones."""
        return self.classes is not None or bool(self.multi_label)

    @cached_property
    def listed(self) -> list[str] | None:
        """The classes, if they are listed."""
        if self.classes is None or (isinstance(self.classes, str) and self.classes.casefold() == AUTO):
            return None
        if isinstance(self.classes, str | Mapping) or not isinstance(self.classes, Iterable):
            raise AfnetError(f"data.classes must be {AUTO} or a list such as [af,sr], not {self.classes}.")
        return ["" if name is None else class_name(name) for name in self.classes]

    def listed_name(self, name: str) -> str | None:
        """The listed class that `name` spells, if there is one."""
        return matching_name(name, self.listed or ())

    def task(self, classes: Sequence[str], default_roles: Roles = None) -> Task:
        """The task over `classes`. Those of the `default_roles` apply that name one of the classes."""
        roles = {role: name for role, name in (default_roles or {}).items() if name in classes}
        for role, name in (self.roles or {}).items():
            if name is not None:
                roles[role] = matching_name(class_name(name), classes) or class_name(name)
        return Task.of(classes, bool(self.multi_label), roles)


def matching_name(name: str, names: Sequence[str]) -> str | None:
    """`name` if it is among `names`, or else the only one of them that differs just in case or spaces."""
    if name in names:
        return name
    similar = [other for other in names if class_key(other) == class_key(name)]
    return similar[0] if len(similar) == 1 else None
