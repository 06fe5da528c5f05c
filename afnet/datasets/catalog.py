"""Every dataset by name."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from afnet.datasets import cinc2017, demo, folder, holter
from afnet.datasets.records import Dataset
from afnet.errors import AfnetError

LOADERS: dict[str, Callable[..., Dataset]] = {
    "demo": demo.load,
    "cinc2017": cinc2017.load,
    "folder": folder.load,
    **{name: partial(holter.load, name) for name in holter.DATABASES},
}


def load_dataset(name: str, **settings: Any) -> Dataset:
    """Takes the keys of a file in conf/data/."""
    if name not in LOADERS:
        raise AfnetError(f"There is no dataset {name!r}. Use one of {', '.join(LOADERS)}.")
    known = inspect.signature(LOADERS[name]).parameters
    if unknown := [key for key in settings if key not in known]:
        raise AfnetError(f"data={name} has no setting {', '.join(unknown)}. It has {', '.join(known)}.")
    for key, value in settings.items():
        # Any word would count as true.
        if known[key].annotation in (bool, bool | None) and value not in (True, False, None):
            raise AfnetError(f"data.{key} must be true or false, not {value!r}.")
    return LOADERS[name](**settings)
