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
from afnet.task import METRIC_NAMES


@dataclass(frozen=True)
class FeatureCache:
    """Where features are cached, and the size above which old files are deleted."""

    folder: Path
    max_bytes: float = math.inf


@dataclass(frozen=True, kw_only=True)
class Data(Group):
    """A dataset's settings. All keys other than `name` go to its loader, through `given`."""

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
    metric: Annotated[
        str | None,
        Constraint(
            f"null or one of {', '.join(METRIC_NAMES)}",
            lambda name: name is None or not {name, f"macro_{name}"}.isdisjoint(METRIC_NAMES),
        ),
    ] = None

    @property
    def metric_key(self) -> str | None:
        """The `metric` setting as a key of `METRIC_NAMES`. It may be written without "macro_"."""
        return self.metric if self.metric is None or self.metric in METRIC_NAMES else f"macro_{self.metric}"

    @cached_property
    def torch_device(self) -> torch.device:
        """The device of the job. It is resolved once, so that `auto` gives one device throughout."""
        return resolve_device(self.device)

    @property
    def feature_cache(self) -> FeatureCache | None:
        if not self.cache:
            return None
        folder = Path(self.cache).expanduser() if isinstance(self.cache, str) else cache_home() / "features"
        return FeatureCache(folder, 1e9 * self.cache_gb)

    def apply_globally(self) -> None:
        """Apply the settings that affect the whole process: the thread count and the plugins."""
        if self.threads:
            torch.set_num_threads(self.threads)
        import_plugins(as_list(self.plugins))
