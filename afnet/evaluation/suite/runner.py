"""Score a model on each external database, and write the results."""

import logging
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from afnet.datasets.catalog import OWN_DATA
from afnet.datasets.held_out import DATABASES as WITH_TEST_PEOPLE
from afnet.datasets.held_out import held_out_mask
from afnet.errors import AfnetError
from afnet.evaluation.job import Job, log_messages
from afnet.evaluation.suite import strips
from afnet.evaluation.suite.breakdown import breakdown
from afnet.evaluation.suite.classes import class_rows
from afnet.evaluation.suite.databases import open_test_database
from afnet.evaluation.suite.people import UNUSABLE, NotScored, people_without_copies, untrained_people
from afnet.evaluation.suite.predictions import predict_database, predict_strips
from afnet.evaluation.suite.subgroups import subgroup_rows, subgroups_of
from afnet.evaluation.trained_model import TrainedModel
from afnet.output.atomic import write_text
from afnet.output.tables import to_csv
from afnet.reports.suite import write_suite_report
from afnet.settings.evaluation import SUITE_DATABASES, Suite
from afnet.settings.types import as_list

log = logging.getLogger(__name__)

Rows = list[dict[str, Any]]


@dataclass
class SuiteResults:
    """The rows of each CSV file. The lists of databases and the warnings go into evaluation.json."""

    rows: Rows = field(default_factory=list)
    subgroups: Rows = field(default_factory=list)
    classes: Rows = field(default_factory=list)
    predictions: list[pd.DataFrame] = field(default_factory=list)
    class_predictions: list[pd.DataFrame] = field(default_factory=list)
    scored: Rows = field(default_factory=list)
    not_scored: list[dict[str, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def run_suite(job: Job, trained: TrainedModel, suite: Suite) -> SuiteResults:
    task = trained.pipeline.task
    task.require_role("af", "The external suite")
    results = SuiteResults(warnings=_suite_warnings(trained, suite))
    for name in dict.fromkeys(as_list(suite.databases) or SUITE_DATABASES):
        try:
            _score_database(job, trained, suite, name, results)
        except (NotScored, AfnetError) as error:
            status = error.status if isinstance(error, NotScored) else UNUSABLE
            results.not_scored.append({"name": name, "status": status, "reason": str(error)})
    if not results.scored:
        reasons = "".join(f"\n  {one['name']}: {one['reason']}" for one in results.not_scored)
        raise AfnetError(f"No database can test this model:{reasons}")

    folder, facts = job.begin(
        ["run", "suite", "seed"],
        model=trained.name,
        af_class=None if task.is_rhythm else task.af,
        trained_on=trained.databases,
        training_credit=trained.credits,
        scored=results.scored,
        not_scored=results.not_scored,
        warnings=results.warnings,
    )
    for name, tables in (("", results.predictions), ("_class", results.class_predictions)):
        if tables:
            table = pd.concat(tables).drop(columns="digest")
            records = (dict(zip(table.columns, row, strict=True)) for row in table.itertuples(index=False))
            write_text(folder.path / f"suite{name}_predictions.csv", to_csv(records, list(table.columns)))
    for name, rows in (("", results.rows), ("_subgroups", results.subgroups), ("_classes", results.classes)):
        if rows:
            write_text(folder.path / f"suite{name}.csv", to_csv(rows, list(rows[0])))
    log_messages([], results.warnings)
    write_suite_report(folder.report, facts, results.rows, results.subgroups, results.classes)
    return results


def _score_database(job: Job, trained: TrainedModel, suite: Suite, name: str, results: SuiteResults) -> None:
    whole, root = open_test_database(trained, name, suite), suite.data.get(name, {}).get("root")
    database = whole[untrained_people(trained, whole.dataset, root)]
    log.info("Scoring %s: %s records.", name, f"{len(database.dataset.records):,}")
    predictions = (predict_strips if name in strips.DATABASES else predict_database)(job, trained, database)
    keep = people_without_copies(trained, database.dataset, predictions["digest"].tolist())
    dataset, predictions = database[keep].dataset, predictions[keep].copy()
    predictions["held_out"] = None
    if name in WITH_TEST_PEOPLE:
        try:
            predictions["held_out"] = held_out_mask(dataset, root).astype(int)
        except AfnetError as error:
            results.warnings.append(str(error))
    if name in strips.DATABASES:
        results.classes += class_rows(predictions)
        results.class_predictions.append(predictions)
    else:
        predictions["subgroups"] = subgroups_of(dataset, root)
        results.rows += breakdown(predictions, job.config.seed)
        results.subgroups += subgroup_rows(predictions, job.config.seed)
        results.predictions.append(predictions)
    seconds = [record.samples / record.fs for record in dataset.records]
    people = predictions["person"].nunique()
    results.scored.append(
        {
            "name": name,
            "credit": dataset.credit,
            "beats": "detected" if dataset.has_waveforms else "reference",
            "seconds": [min(seconds), max(seconds)],
            "part": dataset.part,
            "left_out": dict(dataset.left_out),
            "people": people,
            "training_people": len({record.person for record in whole.dataset.records}) - people,
        }
    )


def _suite_warnings(trained: TrainedModel, suite: Suite) -> list[str]:
    cautions = []
    unlisted = [*trained.extra, *[trained.data] * (trained.seen is None)]
    if trained.data.get("simulated"):
        cautions.append("The model was trained on simulated data.")
    if not trained.databases:
        cautions.append(
            "The model's file does not name its training data. The model may have seen any of these records."
        )
    elif any(facts.get("name") in OWN_DATA for facts in unlisted):
        cautions.append(
            "The model was trained on a folder whose records are not listed. If any came from these "
            "databases, the figures are optimistic."
        )
    if suite.limit:
        cautions.append(f"This is a quick check on at most {suite.limit:,} ECGs or windows of each database.")
    return cautions
