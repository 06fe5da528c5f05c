"""Read the predictions that a finished run or evaluation stored for each record."""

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
    """Raise an `AfnetError` that names the folder when its files parse but lack the expected content."""
    try:
        yield
    except AfnetError:
        raise
    except (LookupError, TypeError, ValueError, UndefinedError) as error:
        raise AfnetError(
            f"{folder.path}: its files are damaged ({error!r:.100}). Restore them, or train again."
        ) from error


def read_predictions(folder: RunFolder) -> pd.DataFrame:
    """predictions.csv joined to records.csv, with `label` and `predicted` as indices into `CLASSES`."""
    predictions, records = folder.read_table("predictions.csv"), folder.read_table("records.csv")
    with damaged_folder_errors(folder):
        if len(predictions) != folder.read_json("metrics.json")["records"]:
            raise ValueError("predictions.csv has lost or gained rows")
        # Join by name, since a spreadsheet may have saved either file in another order.
        table = records.merge(predictions, on="record", validate="one_to_one")
        if len(table) != len(predictions):
            raise ValueError("records.csv and predictions.csv name different records")
        for column in ("label", "predicted"):
            table[column] = np.array([CLASSES.index(name) for name in table[column]])
        return table[["record", "person", "group", "digest", "readable", *predictions.columns.drop("record")]]
