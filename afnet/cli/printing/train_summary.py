"""What a run, a search or a sweep prints when it is done."""

import json
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from afnet.cli.printing.results import as_table
from afnet.datasets.catalog import SIMULATED_WARNING
from afnet.output.printable import printable
from afnet.runs.run_folder import RunFolder
from afnet.workflows.search.trials import search_conclusion

LONGEST_SETTINGS = 80


def run_summary(path: Path) -> str:
    folder = RunFolder(path)
    facts, metrics = folder.facts(), folder.read_json("metrics.json")
    data, (low, high) = facts["data"], metrics["score_interval"]
    classes = [
        {"class": name, "records": count, "F1": metrics["f1"][name]}
        | {"PPV": metrics["precision"][name], "sensitivity": metrics["recall"][name]}
        for name, count in metrics["support"].items()
        if count
    ]
    return _paragraphs(
        f"model={facts['model']} on data={data['name']}: {metrics['records']} records, "
        f"each scored by the one of {len(metrics['folds'])} folds that did not train on it",
        f"Score     {metrics['score']:.3f}  (95% interval {low:.3f} to {high:.3f})\n"
        f"Accuracy  {metrics['accuracy']:.3f}",
        as_table(classes, list(classes[0])),
        "N stands for every rhythm but AF." * data["binary"],
        _files(Report=folder.report, Model=folder.model),
        SIMULATED_WARNING * data["simulated"],
    )


def search_summary(path: Path, state: Mapping[str, Any]) -> str:
    best = next(trial for trial in state["trials"] if trial["name"] == state["best"])
    winner, failed = RunFolder(path / best["name"]), sum(bool(trial["error"]) for trial in state["trials"])
    overrides = [f"model.{key}={json.dumps(value)}" for key, value in best["values"].items()]
    return _paragraphs(
        f"Best of {len(state['trials'])} trials{f' ({failed} failed)' * bool(failed)}: {best['name']}, "
        f"with a searched score of {best['score']:.3f}",
        search_conclusion(state),
        "To train it on all records, pass these in place of the search:\n"
        f"  model={state['settings']['model.name']} {shlex.join(overrides)}",
        _files(Report=path / "report.html", Model=winner.model),
        SIMULATED_WARNING * winner.facts()["data"]["simulated"],
    )


def sweep_summary(report: Path, rows: Sequence[Mapping[str, Any]], note: str) -> str:
    cohorts = sorted({row["cohort"] for row in rows})
    tables = [[_ranking_row(row) for row in rows if row["cohort"] == cohort] for cohort in cohorts]
    return _paragraphs(
        *(as_table(table, list(table[0])) for table in tables),
        "Each table has its own records and labels, so ranks do not compare across them." * (len(tables) > 1),
        note,
        _files(Report=report),
        SIMULATED_WARNING * any(RunFolder(row["path"]).facts()["data"]["simulated"] for row in rows),
    )


def _ranking_row(row: Mapping[str, Any]) -> dict[str, Any]:
    settings = " ".join(f"{key}={value}" for key, value in row["settings"].items())
    paired = row["difference_interval"]
    return {key: row[key] for key in ("rank", "run", "model", "data", "score")} | {
        "95% interval": "{:.3f} to {:.3f}".format(*row["score_interval"]),
        "difference from best (paired)": paired and "{:+.3f} to {:+.3f}".format(*paired),
        "settings": settings if len(settings) <= LONGEST_SETTINGS else f"{settings[:LONGEST_SETTINGS]}...",
    }


def _files(**paths: Path) -> str:
    return "\n".join(f"{name:8}  {printable(str(path))}" for name, path in paths.items())


def _paragraphs(*texts: str) -> str:
    return "\n\n".join(text.rstrip("\n") for text in texts if text) + "\n"
