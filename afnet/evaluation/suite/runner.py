"""Score a model on each external database, and write the results."""

import logging
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from afnet.datasets.catalog import OWN_DATA, PUBLIC_WITH_AF_LABELS
from afnet.errors import AfnetError
from afnet.evaluation.job import Job, log_messages
from afnet.evaluation.suite.breakdown import breakdown
from afnet.evaluation.suite.databases import UNUSABLE, NotScored, open_test_database
from afnet.evaluation.suite.predictions import predict_database
from afnet.evaluation.trained_model import TrainedModel, training_overlap
from afnet.output.atomic import write_text
from afnet.output.tables import to_csv
from afnet.reports.suite import write_suite_report
from afnet.settings.evaluation import Suite
from afnet.settings.types import as_list

log = logging.getLogger(__name__)


@dataclass
class SuiteResults:
    """`rows` are those of suite.csv. The lists of databases and the warnings go into evaluation.json."""

    rows: list[dict[str, Any]] = field(default_factory=list)
    predictions: list[pd.DataFrame] = field(default_factory=list)
    scored: list[dict[str, Any]] = field(default_factory=list)
    not_scored: list[dict[str, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def run_suite(job: Job, trained: TrainedModel, suite: Suite) -> SuiteResults:
    task = trained.pipeline.task
    task.require_role("af", "The external suite")
    results = SuiteResults(warnings=_suite_warnings(trained, suite))
    for name in dict.fromkeys(as_list(suite.databases) or PUBLIC_WITH_AF_LABELS):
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
    predictions = pd.concat(results.predictions).drop(columns="digest")
    records = (
        dict(zip(predictions.columns, row, strict=True)) for row in predictions.itertuples(index=False)
    )
    write_text(folder.path / "suite_predictions.csv", to_csv(records, list(predictions.columns)))
    write_text(folder.path / "suite.csv", to_csv(results.rows, list(results.rows[0])))
    log_messages([], results.warnings)
    write_suite_report(folder.report, facts, results.rows)
    return results


def _score_database(job: Job, trained: TrainedModel, suite: Suite, name: str, results: SuiteResults) -> None:
    database = open_test_database(trained, name, suite)
    dataset = database.dataset
    log.info("Scoring %s: %s records.", name, f"{len(dataset.records):,}")
    predictions = predict_database(job, trained.pipeline, database)
    # Copies of a public database may have trained the model under another name.
    results.warnings += [
        f"{name}: {text}" for text in training_overlap(trained, dataset, predictions["digest"].tolist())[1]
    ]
    results.predictions.append(predictions)
    results.rows += breakdown(predictions, job.config.seed)
    seconds = [record.samples / record.fs for record in dataset.records]
    results.scored.append(
        {
            "name": name,
            "credit": dataset.credit,
            "beats": "detected" if dataset.has_waveforms else "reference",
            "seconds": [min(seconds), max(seconds)],
            "part": dataset.part,
            "left_out": dict(dataset.left_out),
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
