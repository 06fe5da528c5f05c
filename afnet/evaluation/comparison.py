"""Compare runs, either by their cross-validation results or by scoring their models on other data."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from afnet.datasets.catalog import build_dataset
from afnet.datasets.records import Dataset
from afnet.errors import AfnetError
from afnet.evaluation.job import Job, check_output
from afnet.evaluation.matching import load_for_model
from afnet.evaluation.scoring import score_model
from afnet.evaluation.trained_model import is_model, open_trained_model, results_folder
from afnet.output.atomic import write_text
from afnet.output.tables import to_csv
from afnet.reports.comparison import Comparison, short_names
from afnet.runs.evaluation_folder import BEATS, FACTS, open_results
from afnet.settings.evaluation import SHIPPED
from afnet.settings.job import Data
from afnet.task import CHALLENGE

SWEEP_DEPTH = 3


def is_sweep(source: str) -> bool:
    """Whether `source` is a folder without results of its own, which may therefore hold runs."""
    path = Path(source).expanduser()
    has_results = any((path / name).exists() for name in ("run.json", "metrics.json", BEATS))
    return source != SHIPPED and path.is_dir() and not has_results


def jobs_in(sweep: Path) -> list[Path]:
    """The run folders under `sweep`, or its evaluation folders if it holds no run.

    A numbered job folder without results is included, so that the comparison can report its failure.
    """
    for marker in ("run.json", FACTS):
        found = {
            file.parent for depth in range(SWEEP_DEPTH) for file in sweep.glob("*/" * (depth + 1) + marker)
        }
        if found:
            numbered = {path for path in sweep.iterdir() if path.is_dir() and path.name.isdecimal()}
            return sorted(found | (numbered - {parent for path in found for parent in path.parents}))
    raise AfnetError(f"{sweep}: not a run folder (it has no run.json), and holds no runs. Check run=.")


def compare(job: Job, sources: Sequence[str]) -> tuple[Comparison, list[str]]:
    """Write comparison.csv and the report. Also returns why any job could not be ranked."""
    candidates = [
        each
        for source in dict.fromkeys(sources)
        for each in (map(str, jobs_in(Path(source).expanduser())) if is_sweep(source) else [source])
    ]
    failed = {
        name: cause for name in candidates if (cause := _failure_cause(name, with_data=bool(job.config.data)))
    }
    usable = [name for name in candidates if name not in failed]
    if not usable:
        raise AfnetError("There is no finished run to compare:\n" + "\n".join(failed.values()))
    data = job.config.data
    paths = _evaluation_folders(job, usable, data) if data else [Path(name).expanduser() for name in usable]
    causes = {name: cause.removeprefix(f"{name}: ") for name, cause in failed.items()}
    comparison = Comparison.of(paths, causes, job.config.metric_key)
    folder, _ = job.begin(["run"])
    comparison.write(folder.report)
    rows = csv_rows(comparison)
    write_text(folder.path / "comparison.csv", to_csv(rows, list(rows[0]) if rows else []))
    ranked_paths = {Path(row["path"]).resolve() for row in comparison.rows}
    damaged = [f"{path}: its files are damaged." for path in paths if path.resolve() not in ranked_paths]
    return comparison, [*failed.values(), *damaged]


def _failure_cause(source: str, with_data: bool) -> str | None:
    """Why a folder cannot be ranked, or None. Raises `AfnetError` if `source` is not a folder at all."""
    if with_data and is_model(source):
        return None
    path = results_folder(source)
    try:
        open_results(path)
    except AfnetError as error:
        return str(error)
    return None


def _evaluation_folders(job: Job, sources: Sequence[str], data: Data) -> list[Path]:
    """Score each model on `data` in a subfolder of its own, and return the subfolders."""
    by_path = {Path(source): source for source in sources}
    names = short_names(list(by_path))
    folders = [re.sub(r"[^\w.=-]+", "_", name)[-80:] for name in names.values()]
    if len({folder.casefold() for folder in folders}) < len(folders):
        folders = [f"{number}_{folder}" for number, folder in enumerate(folders)]
    jobs = [replace(job, output=job.output / folder) for folder in folders]
    for each in jobs:
        check_output(each.output, job.config.overwrite)
    models = [open_trained_model(by_path[path]) for path in names]
    datasets: dict[str, Dataset] = {}

    def load_once(settings: Mapping[str, Any], split_column: str) -> Dataset:
        if (key := repr((settings, split_column))) not in datasets:
            datasets[key] = build_dataset(settings, split_column=split_column)
        return datasets[key]

    matched = [load_for_model(model, data.given, job.config.metric_key, load_once) for model in models]
    return [
        score_model(replace(each, config=job.config.changed(run=model.source)), model, own).path
        for each, model, own in zip(jobs, models, matched, strict=True)
    ]


def csv_rows(comparison: Comparison) -> list[dict[str, Any]]:
    """The rows of comparison.csv. Its last two columns appear only where they say something."""
    rows, usual = comparison.rows, {"metric": CHALLENGE, "validation_score": None}
    extra = [key for key, value in usual.items() if any(row[key] != value for row in rows)]
    return [_csv_row(row) | {key: row[key] for key in extra} for row in rows]


def _csv_row(row: dict[str, Any]) -> dict[str, Any]:
    flat = {key: row[key] for key in ("cohort", "rank", "run", "model", "data")}
    for key in ("score", "difference"):
        low, high = row[f"{key}_interval"] or (None, None)
        flat |= {key: row[key], f"{key}_low": low, f"{key}_high": high}
    return flat
