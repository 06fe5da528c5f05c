"""The test people of each database, on whom no stage of a shipped model may be trained or tuned.

The detector feeds the beat types, and both feed the classifier and the episode model. So one set of people
is held out from all of them. The rules read only record names and PTB-XL's own folds. They were fixed before
any result was seen, do not depend on which records are on disk, and must never change.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from afnet.datasets.databases import challenge2015, mitdb, ptbxl
from afnet.datasets.locations import database_folder
from afnet.datasets.records import Dataset
from afnet.errors import AfnetError

PTBXL_TEST_FOLDS = (9, 10)
RULES: dict[str, Callable[[str], bool]] = {
    "mitdb": lambda name: name in mitdb.DS2 or name == "201",  # 201 is the same person as 202.
    "svdb": lambda name: int(name) % 3 == 0,
    "cudb": lambda name: int(name.removeprefix("cu")) % 3 == 0,
    "nsr2db": lambda name: int(name.removeprefix("nsr")) % 3 == 0,
    "challenge2015": lambda name: challenge2015.block_of(name) // challenge2015.BLOCK % 3 == 0,
}
DATABASES = ("ptbxl", *RULES)


def is_held_out(database: str, name: str) -> bool:
    """Whether a recording of one of the databases in `RULES`, such as "cu03", belongs to a test person."""
    return RULES[database](name)


def ptbxl_held_out(root: str | Path | None = None) -> set[str]:
    """The names, such as "00009", of all ECGs of the people who have an ECG in a test fold."""
    import pandas as pd

    table = pd.read_csv(database_folder("ptbxl", root) / ptbxl.TABLE, index_col="ecg_id")
    in_test = table["strat_fold"].isin(PTBXL_TEST_FOLDS)
    for pair in ptbxl.SAME_SIGNAL.items():
        rows = table.index.isin([int(name) for name in pair])
        in_test[rows] = in_test[rows].any()
    people = table["patient_id"]
    return {f"{number:05d}" for number in table.index[people.isin(people[in_test])]}


def recording_names(dataset: Dataset) -> list[str]:
    """The name of the recording that each record was cut from: "100" for "100@360:MLII"."""
    return [record.name.replace(":", "@").partition("@")[0] for record in dataset.records]


def held_out_mask(dataset: Dataset, root: str | Path | None = None) -> np.ndarray:
    """For each record of a database, whether it comes from a test person. `root` is as in its data config."""
    if dataset.name not in DATABASES:
        raise AfnetError(f"{dataset.name} has no test people. Only {', '.join(DATABASES)} have them.")
    recordings = recording_names(dataset)
    try:
        if dataset.name == "ptbxl":
            return np.isin(recordings, list(ptbxl_held_out(root)))
        return np.array([is_held_out(dataset.name, name) for name in recordings], bool)
    except (KeyError, ValueError) as error:
        raise AfnetError(
            f"The test people of {dataset.name} cannot be told, because its record names or its table are "
            f"not as published ({error})."
        ) from error
