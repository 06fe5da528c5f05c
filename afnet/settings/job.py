"""The settings that training and evaluation share."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated

import torch

from afnet.datasets.locations import cache_home
from afnet.settings.plugins import import_plugins
from afnet.settings.types import Constraint, Count, Group, as_list
from afnet.signal.devices import resolve_device


@dataclass(frozen=True)
class FeatureCache:
    folder: Path
    max_bytes: float = math.inf


@dataclass(frozen=True, kw_only=True)
class Data(Group):
    """The other keys are those of the dataset's loader."""

    name: str


@dataclass(frozen=True, kw_only=True)
class JobSettings(Group):
    seed: Annotated[int, Constraint(f"a whole number from 0 to {2**32 - 1}", lambda n: 0 <= n < 2**32)]
    device: str
    threads: Count | None
    cache: Annotated[bool | str | None, Constraint("true, false or a folder")]
    cache_gb: Annotated[float, Constraint("gigabytes, over 0", lambda size: size > 0)] = 5.0
    plugins: list[str] | str | None
    overwrite: bool

    @cached_property
    def place(self) -> torch.device:
        """Chosen once, so that `auto` cannot change its mind within a job."""
        return resolve_device(self.device)

    @property
    def feature_cache(self) -> FeatureCache | None:
        if not self.cache:
            return None
        folder = Path(self.cache).expanduser() if isinstance(self.cache, str) else cache_home() / "features"
        return FeatureCache(folder, 1e9 * self.cache_gb)

    def apply_globally(self) -> None:
        if self.threads:
            torch.set_num_threads(self.threads)
        import_plugins(as_list(self.plugins))
