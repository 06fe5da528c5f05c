"""The settings that training and evaluation share."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated

import torch

from afnet.datasets.home import cache_home
from afnet.settings.plugins import import_plugins
from afnet.settings.types import Count, Group, Must, listed
from afnet.signal.devices import resolve_device


@dataclass(frozen=True, kw_only=True)
class Data(Group):
    """The other keys are those of the dataset's loader."""

    name: str


@dataclass(frozen=True, kw_only=True)
class JobSettings(Group):
    seed: Annotated[int, Must(f"a whole number from 0 to {2**32 - 1}", lambda n: 0 <= n < 2**32)]
    device: str
    threads: Count | None
    cache: Annotated[bool | str | None, Must("true, false or a folder")]
    plugins: list[str] | str | None
    overwrite: bool

    @cached_property
    def place(self) -> torch.device:
        """Chosen once, so that `auto` cannot change its mind within a job."""
        return resolve_device(self.device)

    @property
    def cache_folder(self) -> Path | None:
        if isinstance(self.cache, str):
            return Path(self.cache).expanduser()
        return cache_home() / "features" if self.cache else None

    def take_effect(self) -> None:
        if self.threads:
            torch.set_num_threads(self.threads)
        import_plugins(listed(self.plugins))
