"""Read what a finished folder says of each record."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd
from jinja2 import UndefinedError

from afnet.classes import CLASSES
from afnet.errors import AfnetError
from afnet.runs.run_folder import RunFolder


@contextmanager
def damaged_folder_errors(folder: RunFolder) -> Iterator[None]:
    """Blame the folder for files that parse, but lack what they should hold."""
    try:
        yield
    except AfnetError:
        raise
    except (LookupError, TypeError, ValueError, UndefinedError) as error:
        raise AfnetError(
            f"{folder.path}: its files are damaged ({error!r:.100}). Restore them, or train again."
        ) from error


def read_predictions(folder: RunFolder) -> pd.DataFrame:
    """predictions.csv beside records.csv, with `label` and `predicted` as indices into `CLASSES`."""
    answers, records = folder.read_table("predictions.csv"), folder.read_table("records.csv")
    with damaged_folder_errors(folder):
        if len(answers) != folder.read_json("metrics.json")["records"]:
            raise ValueError("predictions.csv has lost or gained rows")
        # By name, since a spreadsheet may have saved either in another order.
        table = records.merge(answers, on="record", validate="one_to_one")
        if len(table) != len(answers):
            raise ValueError("records.csv and predictions.csv name other records")
        for column in ("label", "predicted"):
            table[column] = np.array([CLASSES.index(name) for name in table[column]])
        return table[["record", "person", "group", "digest", "readable", *answers.columns.drop("record")]]
