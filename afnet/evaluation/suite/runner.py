"""Go through the databases, and write what came of each."""

import logging
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from afnet.datasets.catalog import PUBLIC
from afnet.errors import AfnetError
from afnet.evaluation.job import Job, log_messages
from afnet.evaluation.suite.breakdown import breakdown
from afnet.evaluation.suite.databases import UNUSABLE, NotScored, open_test_database
from afnet.evaluation.suite.predictions import answer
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
    answers: list[pd.DataFrame] = field(default_factory=list)
    scored: list[dict[str, Any]] = field(default_factory=list)
    not_scored: list[dict[str, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def run_suite(job: Job, trained: TrainedModel, suite: Suite) -> SuiteResults:
    found = SuiteResults(warnings=_cautions(trained, suite))
    for name in dict.fromkeys(as_list(suite.databases) or PUBLIC):
        try:
            _score(job, trained, suite, name, found)
        except (NotScored, AfnetError) as error:
            status = error.status if isinstance(error, NotScored) else UNUSABLE
            found.not_scored.append({"name": name, "status": status, "reason": str(error)})
    if not found.scored:
        reasons = "".join(f"\n  {one['name']}: {one['reason']}" for one in found.not_scored)
        raise AfnetError(f"No database can test this model:{reasons}")

    folder, facts = job.begin(
        ["run", "suite", "seed"],
        model=trained.name,
        trained_on=trained.databases,
        training_credit=trained.credits,
        scored=found.scored,
        not_scored=found.not_scored,
        warnings=found.warnings,
    )
    answers = pd.concat(found.answers).drop(columns="digest")
    records = (dict(zip(answers.columns, row, strict=True)) for row in answers.itertuples(index=False))
    write_text(folder.path / "suite_predictions.csv", to_csv(records, list(answers.columns)))
    write_text(folder.path / "suite.csv", to_csv(found.rows, list(found.rows[0])))
    log_messages([], found.warnings)
    write_suite_report(folder.report, facts, found.rows)
    return found


def _score(job: Job, trained: TrainedModel, suite: Suite, name: str, found: SuiteResults) -> None:
    opened = open_test_database(trained, name, suite)
    dataset = opened.dataset
    log.info("Scoring %s: %s records.", name, f"{len(dataset.records):,}")
    answers = answer(job, trained.pipeline, opened)
    # Copies of a public database may have trained the model under another name.
    found.warnings += [
        f"{name}: {text}" for text in training_overlap(trained, dataset, answers["digest"].tolist())[1]
    ]
    found.answers.append(answers)
    found.rows += breakdown(answers, job.config.seed)
    seconds = [record.samples / record.fs for record in dataset.records]
    found.scored.append(
        {
            "name": name,
            "credit": dataset.credit,
            "beats": "detected" if dataset.has_waveforms else "reference",
            "seconds": [min(seconds), max(seconds)],
            "part": dataset.part,
            "left_out": dict(dataset.left_out),
        }
    )


def _cautions(trained: TrainedModel, suite: Suite) -> list[str]:
    cautions = []
    unlisted = [*trained.extra, *[trained.data] * (trained.seen is None)]
    if trained.data.get("simulated"):
        cautions.append("The model was trained on simulated data.")
    if not trained.databases:
        cautions.append(
            "The model's file does not say what trained it. It may have seen any of these records."
        )
    elif any(facts.get("name") == "folder" for facts in unlisted):
        cautions.append(
            "The model was trained on a folder whose records are not listed. If any came from these "
            "databases, the figures are optimistic."
        )
    if suite.limit:
        cautions.append(f"This is a trial on at most {suite.limit:,} ECGs or windows of each database.")
    return cautions
