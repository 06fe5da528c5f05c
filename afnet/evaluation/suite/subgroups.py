"""The rows of suite_subgroups.csv: the figures for AF by diagnosis, and for the held-out people alone."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from afnet.datasets.databases import mitdb, ptbxl
from afnet.datasets.held_out import recording_names
from afnet.datasets.locations import database_folder
from afnet.datasets.records import Dataset
from afnet.evaluation.suite.breakdown import af_metrics, flutter_subsets
from afnet.reports.suite import ALL, HELD_OUT
from afnet.task import AND

DS2 = "DS2"
# The statements of PTB-XL that put an ECG in each subgroup. An ECG may be in several.
STATEMENTS = {
    "block or PVC": {"CLBBB", "CRBBB", "IVCD", "PVC"},
    "CLBBB": {"CLBBB"},
    "CRBBB": {"CRBBB"},
    "IVCD": {"IVCD"},
    "PVC": {"PVC"},
    "paced": {"PACE"},
}


def subgroups_of(dataset: Dataset, root: str | Path | None) -> list[str]:
    """The names of each record's subgroups, joined by ";"."""
    names = recording_names(dataset)
    if dataset.name != "ptbxl":
        return [DS2 if dataset.name == "mitdb" and name in mitdb.DS2 else "" for name in names]
    ecgs, _ = ptbxl.read_table(database_folder("ptbxl", root) / ptbxl.TABLE)
    codes = {ecg.name: ecg.codes for ecg in ecgs}
    return [AND.join(group for group in STATEMENTS if STATEMENTS[group] & codes[name]) for name in names]


def cohorts(predictions: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """All the scored people, and then the held-out people among them. Neither is empty or given twice."""
    held_out = predictions[predictions["held_out"] == 1]
    if len(held_out) < len(predictions):
        yield ALL, predictions
    if len(held_out):
        yield HELD_OUT, held_out


def subgroup_rows(predictions: pd.DataFrame, seed: int) -> list[dict[str, Any]]:
    """The rows for one database. Those that are split by neither people nor subgroup are in suite.csv."""
    rows = []
    for lead, in_lead in predictions.groupby("lead", sort=False):
        membership = in_lead["subgroups"].str.get_dummies(AND).astype(bool)
        groups = {name: in_lead[membership[name]] for name in (*STATEMENTS, DS2) if name in membership}
        for subgroup, members in {ALL: in_lead, **groups}.items():
            for cohort, people in cohorts(members):
                where = {"lead": lead, "subgroup": subgroup, "cohort": cohort}
                rows += [
                    {"database": subset["database"].iloc[0], **where, "flutter": flutter}
                    | af_metrics(subset, seed)
                    for flutter, subset in flutter_subsets(people)
                    if len(subset) and not subgroup == cohort == ALL
                ]
    return rows
