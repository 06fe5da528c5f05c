"""The report of afnet's beats and their types on an annotated database."""

from typing import Any

from afnet.metrics.beat_types import COLUMNS, ROWS
from afnet.reports.page import write_page
from afnet.reports.stored_results import damaged_folder_errors
from afnet.runs.evaluation_folder import BEATS
from afnet.runs.run_folder import RunFolder

PERIOD_NAMES = {"whole": "whole", "after_learning": "after 5 min"}


def write_beat_report(folder: RunFolder) -> list[dict[str, Any]]:
    """Write report.html. Returns the rows of its main table, for the console."""
    with damaged_folder_errors(folder):
        scores = folder.read_json(BEATS)
        rows = [
            {"period": label, "beats": kind, "reference": values["true"] + values["missed"], **values}
            for period, label in PERIOD_NAMES.items()
            if any(map(any, scores[period]["matrix"]))
            for kind, values in scores[period]["kinds"].items()
        ]
        records = sorted(
            scores["by_record"],
            key=lambda row: -sum(count for key, count in row.items() if key.endswith(("_missed", "_false"))),
        )
        matrix = dict(zip(ROWS, scores["whole"]["matrix"], strict=True))
        context = {"scores": scores, "rows": rows, "records": records, "matrix": matrix, "columns": COLUMNS}
        write_page(folder.report, "beat_scores.html", facts=folder.facts(), **context)
    return [{key: value for key, value in row.items() if not key.endswith("_interval")} for row in rows]
