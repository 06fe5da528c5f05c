"""Show afnet's public names to Griffe, which reads the docstrings for the API reference.

`afnet/__init__.py` imports each name on first use, so its source does not say where the name is defined.
"""

from typing import Any

import griffe

import afnet


class LazyNames(griffe.Extension):
    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        if pkg.name == "afnet":
            for name in afnet.__all__:
                public = getattr(afnet, name)
                pkg.set_member(name, griffe.Alias(name, f"{public.__module__}.{public.__qualname__}"))
