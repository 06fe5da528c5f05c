"""The rows of suite_classes.csv: how many strips of each kind get each class, and `ventricular_rhythm`."""

from typing import Any

import pandas as pd

from afnet.classes import CLASSES
from afnet.evaluation.suite.strips import LABELS
from afnet.evaluation.suite.subgroups import cohorts
from afnet.reports.suite import ANY_LEAD, CLASS_COUNTS, EACH_LEAD, VENTRICULAR
from afnet.task import AND


def class_rows(predictions: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows for one database. A label that is for all twelve leads together says nothing of any one."""
    database, rows = predictions["database"].iloc[0], []
    for label in LABELS:
        for cohort, people in cohorts(predictions[predictions["label"] == label]):
            flags = pd.DataFrame(
                {name: people["predicted"] == one for name, one in zip(CLASS_COUNTS, CLASSES, strict=True)}
            )
            flags[VENTRICULAR] = [VENTRICULAR in names.split(AND) for names in people["findings"]]
            by_lead = (
                [(EACH_LEAD, flags), (ANY_LEAD, flags.groupby(people["person"]).any())]
                if database == "cinc2011"  # where each ECG is a person
                else list(flags.groupby(people["lead"], sort=False))
            )
            for lead, strips in by_lead:
                where = {"database": database, "label": label, "cohort": cohort, "lead": lead}
                size = {"records": len(strips), "people": people["person"].nunique()}
                rows.append(where | size | strips.sum().to_dict())
    return rows
