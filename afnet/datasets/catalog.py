"""The table of dataset loaders, by the name that `data=` takes."""

import inspect
import logging
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from afnet.datasets import demo, folder
from afnet.datasets.databases import challenge2015, chapman, cinc2017, cinc2021, ptbxl
from afnet.datasets.holter import loader as holter
from afnet.datasets.label_columns import with_column_warnings
from afnet.datasets.left_out import abbreviated_list
from afnet.datasets.records import ARRAYS, Dataset
from afnet.errors import AfnetError
from afnet.task import AND

log = logging.getLogger(__name__)

SIMULATED_WARNING = (
    "This data is simulated: its figures say nothing about real ECG. For the real set, pass data=cinc2017."
)
LOADERS: dict[str, Callable[..., Dataset]] = {
    "demo": demo.load,
    "cinc2017": cinc2017.load,
    "folder": folder.load,
    "chapman": chapman.load,
    "ptbxl": ptbxl.load,
    "cinc2021": cinc2021.load,
    "challenge2015": challenge2015.load,
    **{name: holter.loader(name) for name in holter.DATABASES},
}
OWN_DATA = ("folder", "holters", ARRAYS)
PUBLIC = tuple(name for name in LOADERS if name not in ("demo", *OWN_DATA))
PUBLIC_WITH_AF_LABELS = tuple(name for name in PUBLIC if name not in ("svdb", "cudb", "challenge2015"))
SHARE_PEOPLE = ({"cinc2021", "chapman"}, {"cinc2021", "ptbxl"}, {"aftdb", "ltafdb"})


def databases_sharing_people(name: str) -> set[str]:
    """The other databases that hold recordings of the same people, even if `identity` cannot match them."""
    return {other for pair in SHARE_PEOPLE if name in pair for other in pair} - {name}


def load_dataset(name: str, **settings: Any) -> Dataset:
    """Load the dataset `name`. The settings are the keys of its file in conf/data/."""
    if name == ARRAYS:
        raise AfnetError(
            "This run's ECGs were given to afnet.train, and are not stored. Name data with data=..."
        )
    if name not in LOADERS:
        raise AfnetError(f"There is no dataset {name!r}. Use one of {', '.join(LOADERS)}.")
    known = inspect.signature(LOADERS[name]).parameters
    if unknown := [key for key in settings if key not in known]:
        raise AfnetError(f"data={name} has no setting {', '.join(unknown)}. It has {', '.join(known)}.")
    for key, value in settings.items():
        # Without this check, any non-empty string would count as true.
        if known[key].annotation in (bool, bool | None) and value not in (True, False, None):
            raise AfnetError(f"data.{key} must be true or false, not {value!r}.")
    return LOADERS[name](**settings)


def build_dataset(data: Mapping[str, Any], split_column: str | None = None) -> Dataset:
    """Load the dataset of a data config, and log its class counts.

    `split_column` is the value of `cv.column`. The dataset's warnings name any other column of a label file.
    """
    dataset = with_column_warnings(load_dataset(**data), split_column)
    log_class_counts(dataset, "data")
    return dataset


def log_class_counts(dataset: Dataset, key: str) -> None:
    """Say what the config key `key` has loaded."""
    labels = Counter(entry or "with none" for record in dataset.records for entry in record.label.split(AND))
    counts = abbreviated_list([f"{count} {label}" for label, count in labels.most_common()], 30)
    log.info("%s=%s: %d records (%s).", key, dataset.name, len(dataset.records), counts)
    if dataset.simulated:
        log.warning(SIMULATED_WARNING)
